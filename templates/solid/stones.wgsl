// Stones in mortar: the Voronoi cells of a jittered grid.
//
// The table has a record for each stone of the photo: the corner and size of a rectangle in its middle, its perimeter
// and the depth of its rim, and then pairs of points, on its outline and at that depth inside.

// The place of a cell's site within it, from 0 to 1. The jitter is partial, which avoids slivers.
fn {{ prefix }}_site(cell: vec3i) -> vec3f {
{% if structure.around %}
    let x = f32(cell.x) - {{ structure.around | f32 }} * floor((f32(cell.x) + 0.5) / {{ structure.around | f32 }});
    return 0.1 + 0.8 * {{ prefix }}_random(vec3i(i32(x), cell.yz));
{% else %}
    return 0.1 + 0.8 * {{ prefix }}_random(cell);
{% endif %}
}

// A sample of the rim of the stone whose record is at `stone`. `edge` is the unit direction along the surface towards a
// joint, and `depth` the distance from it. `offset` is from the stone's site.
fn {{ prefix }}_in_rim(pages: texture_2d<f32>, stone: i32, edge: vec3f, depth: f32, offset: vec3f, gradients: mat3x3f, normal: vec3f, weight: f32) -> {{ prefix }}_Tap {
    let count = {{ structure.outline_points | f32 }};
    let rim = {{ prefix }}_point(pages, stone + 4);
    let tangent = cross(edge, normal);
    // Each edge starts at the point of the outline that faces about the same way.
    let start = atan2(-edge.y, edge.x + edge.z + 1e-6) / 6.2831853;
    let t = fract(start + dot(offset, tangent) / rim.x) * count;
    let here = stone + 6 + 4 * i32(min(t, count - 0.5));
    let next = stone + 6 + 4 * i32((t + 1.0) % count);
    let outer = mat2x2f({{ prefix }}_point(pages, here), {{ prefix }}_point(pages, next));
    let inner = mat2x2f({{ prefix }}_point(pages, here + 2), {{ prefix }}_point(pages, next + 2));
    let between = vec2f(1.0 - fract(t), fract(t));
    let inward = (inner * between - outer * between) / rim.y;
    let onward = (outer[1] - outer[0]) * (count / rim.x);
    let u = gradients * tangent;
    let v = gradients * -edge;
    return {{ prefix }}_Tap(outer * between + inward * min(depth, rim.y), u * onward.x + v * inward.x, u * onward.y + v * inward.y, weight, 0.0);
}

// The samples of the stone's middle, and of its rim at the two nearest joints.
fn {{ prefix }}_stones(pages: texture_2d<f32>, at: vec3f, gradients: mat3x3f, normal: vec3f) -> array<{{ prefix }}_Tap, 3> {
    let size = vec3f({{ structure.cell | floats }});
    // The grid is sheared, so that its rows do not show on the faces of a box.
{% if structure.around %}
    // Around a closed curve, the rows along it must meet themselves.
    let grid = mat3x3f(1.0, 0.0, 0.0, 0.37, 1.0, 0.29, 0.21, 0.0, 1.0);
{% else %}
    let grid = mat3x3f(1.0, 0.21, 0.37, 0.0, 1.0, 0.29, 0.0, 0.0, 1.0);
{% endif %}
    let to_grid = mat3x3f(grid[0] / size.x, grid[1] / size.y, grid[2] / size.z);
    let from_grid = transpose(mat3x3f(cross(grid[1], grid[2]), cross(grid[2], grid[0]), cross(grid[0], grid[1])));
    let p = to_grid * at;
    let home = vec3i(floor(p));
    var cell = home;
    var site = vec3f(9.0);
    for (var i = 0; i < 27; i++) {
        let other = home + vec3i(i % 3, i / 3 % 3, i / 9) - 1;
        let to_site = from_grid * (vec3f(other - home) + {{ prefix }}_site(other) - fract(p));
        if dot(to_site, to_site) < dot(site, site) {
            site = to_site;
            cell = other;
        }
    }

    // The two nearest bisectors, each as a direction and a distance. Both are taken along the surface, so that a joint
    // has one width however it is cut.
    var nearest = vec4f(1.0, 0.0, 0.0, 1e6);
    var second = nearest;
    for (var i = 0; i < 27; i++) {
        let other = cell + vec3i(i % 3, i / 3 % 3, i / 9) - 1;
        let to_site = from_grid * (vec3f(other - home) + {{ prefix }}_site(other) - fract(p));
        let gradient = (to_site - site) / size;
        let flat = gradient - normal * dot(gradient, normal);
        let edge = vec4f(flat, 0.5 * dot(to_site + site, to_site - site)) / max(length(flat), 1e-9);
        if i != 13 && edge.w < second.w {
            second = select(edge, nearest, edge.w < nearest.w);
            nearest = select(nearest, edge, edge.w < nearest.w);
        }
    }

    let choice = fract(97.0 * {{ prefix }}_site(cell).x);
    let stone = {{ 6 + 4 * structure.outline_points }} * i32(choice * {{ (structure.stones - 0.001) | f32 }});
    let rim = {{ prefix }}_number(pages, stone + 5);
    // A polynomial smooth minimum rounds the corners, by no more than the photo's mortar can fill.
    let rounding = min(rim, 4.0 * {{ structure.half_joint | f32 }});
    let closeness = saturate(1.0 - (second.w - nearest.w) / rounding);
    let depth = max(nearest.w - 0.25 * rounding * closeness * closeness, 0.0);
    let middle = smoothstep(0.6 * rim, rim, depth);
    let shared_corner = 0.5 * smoothstep(0.5, 1.0, 1.0 - (second.w - nearest.w) / rim);

    // The middle is projected along the normal, so no slant stretches it.
    let offset = -site * size;
    let right = normalize(cross(select(vec3f(0.0, 1.0, 0.0), vec3f(0.0, 0.0, -1.0), abs(normal.y) > 0.95), normal));
    let down = cross(right, normal);
    let extent = {{ prefix }}_point(pages, stone + 2);
    let x = {{ prefix }}_mirrored(dot(offset, right) / extent.x + 0.5);
    let y = {{ prefix }}_mirrored(dot(offset, down) / extent.y + 0.5);
    return array(
        {{ prefix }}_Tap({{ prefix }}_point(pages, stone) + extent * vec2f(x.x, y.x), gradients * (right * x.y), gradients * (down * y.y), middle, 0.0),
        {{ prefix }}_in_rim(pages, stone, nearest.xyz, depth, offset, gradients, normal, (1.0 - middle) * (1.0 - shared_corner)),
        {{ prefix }}_in_rim(pages, stone, second.xyz, depth, offset, gradients, normal, (1.0 - middle) * shared_corner),
    );
}
