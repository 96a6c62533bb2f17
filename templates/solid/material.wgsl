// A texkiln material: a solid, which is looked up by position. Each voxel near the surface names a point of the
// exemplar for each of three planes, and the detail comes from the exemplars at full size.
//
// Call {{ prefix }}_solid with a position, its screen derivatives, and the mesh's unit normal and tangent there. Every
// texture but `pages` and `voxels` needs mips, and the sampler is trilinear.

{% include "templates/material/surface.wgsl" %}

// An exemplar, as one plane of one region shows it.
struct {{ prefix }}_Plane {
    // Where its picture runs, in the local frame.
    right: vec3f,
    down: vec3f,
    weight: f32,
    // Its corner and size in the textures, and the texels that a voxel spans.
    corner: vec2f,
    size: vec2f,
    texels: vec2f,
}

fn {{ prefix }}_plane(index: i32) -> {{ prefix }}_Plane {
{% for plane in planes %}
{% set value %}{{ prefix }}_Plane(vec3f({{ plane.right | floats }}), vec3f({{ plane.down | floats }}), {{ plane.weight | f32 }}, vec2f({{ plane.corner | floats }}), vec2f({{ plane.size | floats }}), vec2f({{ plane.texels | floats }})){% endset %}
{% if loop.last %}
    return {{ value }};
{% else %}
    if index == {{ loop.index0 }} {
        return {{ value }};
    }
{% endif %}
{% endfor %}
}

// The 24 bits at `index` of a texture that is 2^`bits` wide.
fn {{ prefix }}_word(map: texture_2d<f32>, index: u32, bits: u32) -> u32 {
    let bytes = vec3u(textureLoad(map, vec2i(vec2u(index & ((1u << bits) - 1u), index >> bits)), 0).rgb * 255.0 + 0.5);
    return bytes.r | (bytes.g << 8u) | (bytes.b << 16u);
}

fn {{ prefix }}_pair(word: u32) -> vec2f {
    return vec2f(vec2u(word & 4095u, word >> 12u)) / 4096.0;
}

// The words at four corners of a cell, from `first` on.
fn {{ prefix }}_corners(voxels: texture_2d<f32>, first: u32) -> vec4u {
    return vec4u(
{% for offset in [0, 1, 5, 6] %}
        {{ prefix }}_word(voxels, first + {{ offset }}u, {{ voxel_bits }}u),
{% endfor %}
    );
}

// The number, from 1, of the brick that holds `cell` of `region`; or 0.
fn {{ prefix }}_brick(pages: texture_2d<f32>, cell: vec3i, region: i32) -> u32 {
    let count = vec3i({{ page_count | list }});
    let page = cell >> vec3u(3u);
    if any(cell < vec3i(0)) || any(page >= count) {
        return 0u;
    }
    let first = {{ prefix }}_word(pages, u32(page.x + count.x * (page.y + count.y * (page.z + count.z * region))), {{ page_bits }}u);
    let within = vec3u(cell) & vec3u(7u);
    return select({{ prefix }}_word(pages, 512u * first + within.x + 8u * within.y + 64u * within.z, {{ page_bits }}u), 0u, first == 0u);
}

// The trilinear weights of the four near corners, then of the four far ones.
fn {{ prefix }}_weights(t: vec3f) -> mat2x4f {
    let across = vec4f(1.0 - t.x, t.x, 1.0 - t.x, t.x) * vec4f(vec2f(1.0 - t.y), t.yy);
    return mat2x4f(across * (1.0 - t.z), across * t.z);
}

fn {{ prefix }}_turned(turn: vec4f, v: vec3f) -> vec3f {
    return v + 2.0 * cross(turn.xyz, cross(turn.xyz, v) + turn.w * v);
}

// The sums of weighted samples.
struct {{ prefix }}_Sum {
{% for map in maps %}
    {{ map }}: vec4f,
{% endfor %}
    weight: f32,
    squares: f32,
}

// A point among eight voxels.
struct {{ prefix }}_Place {
    // From the first of them, and the screen derivatives, in voxels.
    offset: vec3f,
    step_x: vec3f,
    step_y: vec3f,
    weights: mat2x4f,
    // The mesh's tangent and bitangent.
    frame: mat2x3f,
}

// Adds what the voxels from `first` on show of `plane`, whose axes are in the world and whose weight is its share.
fn {{ prefix }}_add_plane(
    before: {{ prefix }}_Sum,
    place: {{ prefix }}_Place,
    plane: {{ prefix }}_Plane,
    first: u32,
    voxels: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Sum {
    let maps_size = vec2f({{ maps_size | floats }});
    let to_picture = mat3x2f(
        vec2f(plane.right.x, plane.down.x) * plane.texels,
        vec2f(plane.right.y, plane.down.y) * plane.texels,
        vec2f(plane.right.z, plane.down.z) * plane.texels,
    );
    // Where each of the eight says that the point lies. A voxel that was not synthesized is 0.
{% for half in ["near", "far"] %}
    let {{ half }}_codes = {{ prefix }}_corners(voxels, first{{ " + 25u" if half == "far" }});
    let {{ half }}_start = plane.corner + to_picture * (place.offset{{ " - vec3f(0.0, 0.0, 1.0)" if half == "far" }});
{% for axis, code in [["x", " & vec4u(4095u)"], ["y", " >> vec4u(12u)"]] %}
    let {{ half }}_{{ axis }} = vec4f({{ half }}_codes{{ code }}) * (plane.size.{{ axis }} / 4096.0) + {{ half }}_start.{{ axis }}
        - vec4f(0.0, 1.0, 0.0, 1.0) * to_picture[0].{{ axis }} - vec4f(0.0, 0.0, 1.0, 1.0) * to_picture[1].{{ axis }};
{% endfor %}
    var {{ half }} = select(place.weights[{{ loop.index0 }}], vec4f(0.0), {{ half }}_codes == vec4u(0u));
{% endfor %}
    // A slightly finer mip makes up for the softening of resampling.
    let at_x = 0.7 * (to_picture * place.step_x);
    let at_y = 0.7 * (to_picture * place.step_y);

    // Voxels that agree are sampled once, the heaviest first.
    var sum = before;
    for (var taps = 0; taps < 6; taps++) {
        let larger = max(near, far);
        let most = max(max(larger.x, larger.y), max(larger.z, larger.w));
        if most < 0.01 {
            break;
        }
        var heaviest = vec2f(0.0);
{% for half in ["near", "far"] %}
{% for corner in "xyzw" %}
        heaviest = select(heaviest, vec2f({{ half }}_x.{{ corner }}, {{ half }}_y.{{ corner }}), {{ half }}.{{ corner }} == most);
{% endfor %}
{% endfor %}
{% for half in ["near", "far"] %}
        let {{ half }}_share = {{ half }} * vec4f(abs({{ half }}_x - heaviest.x) + abs({{ half }}_y - heaviest.y) < vec4f(1.2 * plane.texels.x));
        {{ half }} -= {{ half }}_share;
{% endfor %}
        let share = dot(near_share + far_share, vec4f(1.0));
        let point = vec2f(dot(near_share, near_x) + dot(far_share, far_x), dot(near_share, near_y) + dot(far_share, far_y)) / share;

        // Sampling between texels softens; unless it magnifies, it leans toward the nearest texel to make up for that.
        let between = fract(point - 0.5);
        let at = (point + (saturate(3.0 * between - 1.0) - between) * smoothstep(0.3, 0.7, length(at_x))) / maps_size;
        let weight = share * plane.weight;
{% for map in maps %}
        let {{ map }} = textureSampleGrad({{ map }}_map, maps_sampler, at, at_x / maps_size, at_y / maps_size);
{% if map == "normal" %}
        let slope = normal.xyz * 2.0 - 1.0;
        sum.normal += weight * vec4f((normalize(plane.right) * slope.x - normalize(plane.down) * slope.y) * place.frame, slope.z, 0.0);
{% elif map == "color" %}
        sum.color += weight * vec4f(sqrt(max(color.rgb, vec3f(0.0))), color.a);
{% else %}
        sum.{{ map }} += weight * {{ map }};
{% endif %}
{% endfor %}
        sum.weight += weight;
        sum.squares += weight * weight;
    }
    return sum;
}

fn {{ prefix }}_solid(
    position: vec3f,
    ddx: vec3f,
    ddy: vec3f,
    mesh_normal: vec3f,
    mesh_tangent: vec4f,
    pages: texture_2d<f32>,
    voxels: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
    let per_metre = {{ per_metre | f32 }};
    let p = position * per_metre - 0.5;
    let low = vec3i(floor(p)) - vec3i({{ first_voxel | list }});
    let in_brick = vec3u(low) & vec3u(3u);
    let corner = in_brick.x + 5u * in_brick.y + 25u * in_brick.z;
    let offset = p - floor(p);
{% if facing %}
    // The blend between voxels is steep, and a surface that lies between two slices shows one of them.
    let outward = mesh_normal * mesh_normal;
    let blend = saturate((offset - 0.5 + 0.03 * step(vec3f(0.9999), outward)) / min(0.01 + 5.0 * sqrt(saturate(1.0 - outward)), 0.7 + 0.3 * outward) + 0.5);
{% else %}
    let blend = saturate((offset - 0.5) / 0.7 + 0.5);
{% endif %}
    let frame = mat2x3f(mesh_tangent.xyz, cross(mesh_normal, mesh_tangent.xyz) * mesh_tangent.w);
    let place = {{ prefix }}_Place(offset, ddx * per_metre, ddy * per_metre, {{ prefix }}_weights(blend), frame);

{% for map in maps %}
    var {{ map }} = vec4f(0.0);
{% endfor %}
    var uncovered = 1.0;
    for (var region = {{ means | length - 1 }}; region >= 0 && uncovered > 0.0; region--) {
        var sum: {{ prefix }}_Sum;
        var cover = select(0.0, uncovered, region == 0);
        let brick = {{ prefix }}_brick(pages, low >> vec3u(2u), region);
        if brick != 0u {
            let first = (brick - 1u) * {{ 128 * parts }}u;
{% if means | length > 1 %}
            // How far inside the region each voxel is, in 32nds of a voxel, from 128.
            let smoothly = {{ prefix }}_weights(offset);
            let inside = dot(smoothly[0], vec4f({{ prefix }}_corners(voxels, first + 384u + corner)))
                + dot(smoothly[1], vec4f({{ prefix }}_corners(voxels, first + 409u + corner)));
            cover = uncovered * saturate((inside - 128.0) / 24.0 + 0.5);
{% endif %}
{% if follows_field %}
            let halves = array({{ prefix }}_word(voxels, first + 125u, {{ voxel_bits }}u), {{ prefix }}_word(voxels, first + 126u, {{ voxel_bits }}u));
            let turn = normalize(vec4f({{ prefix }}_pair(halves[0]), {{ prefix }}_pair(halves[1])) - 0.5);
            let scale = f32({{ prefix }}_word(voxels, first + 127u, {{ voxel_bits }}u)) / 4096.0;
{% else %}
            let turn = vec4f(0.0, 0.0, 0.0, 1.0);
            let scale = 1.0;
{% endif %}
            let a = {{ prefix }}_plane(3 * region);
            let b = {{ prefix }}_plane(3 * region + 1);
            let c = {{ prefix }}_plane(3 * region + 2);
            var shares = vec3f(a.weight, b.weight, c.weight);
{% if facing %}
            // The surface shows the plane that faces it most, or their mean if none does.
            let local_normal = {{ prefix }}_turned(vec4f(-turn.xyz, turn.w), mesh_normal);
            let facing = abs(local_normal * mat3x3f(cross(a.right, a.down), cross(b.right, b.down), cross(c.right, c.down))) * sign(shares);
            let best = max(facing.x, max(facing.y, facing.z));
            shares *= max(facing - best + mix(0.6, 0.1, smoothstep(0.2, 0.6, best)), vec3f(0.0));
{% endif %}
            for (var index = 0; index < 3; index++) {
                var plane = {{ prefix }}_plane(3 * region + index);
                plane.right = {{ prefix }}_turned(turn, plane.right) / scale;
                plane.down = {{ prefix }}_turned(turn, plane.down) / scale;
                plane.weight = shares[index];
                if plane.weight > 0.0 && cover > 0.0 {
                    sum = {{ prefix }}_add_plane(sum, place, plane, first + 128u * u32(index) + corner, voxels, {% for map in maps %}{{ map }}_map, {% endfor %}maps_sampler);
                }
            }
        }

        // Samples agree only in part, so their mean lacks contrast; this gives it back. With none, it is
        // the exemplar's mean.
        let total = max(sum.weight, 1e-12);
        let gain = {{ contrast | f32 }} * inverseSqrt(mix(sum.squares / (total * total), 1.0, {{ agreement | f32 }})) / total;
{% for map in maps %}
        var mean_{{ map }} = vec4f({{ means[0][map] | floats }});
{% for mean in means[1:] %}
        mean_{{ map }} = select(mean_{{ map }}, vec4f({{ mean[map] | floats }}), region == {{ loop.index }});
{% endfor %}
        {{ map }} += cover * (mean_{{ map }} + (sum.{{ map }} - sum.weight * mean_{{ map }}) * gain);
{% endfor %}
        uncovered -= cover;
    }
{% if "color" in maps %}
    color = clamp(color, vec4f(0.0), vec4f(vec3f({{ brightest | f32 }}), 1.0));
    color = vec4f(color.rgb * color.rgb, color.a);
{% endif %}
{% if "orm" in maps %}
    orm = saturate(orm);
{% endif %}
{% if "emissive" in maps %}
    emissive = max(emissive, vec4f(0.0));
{% endif %}

{% include "templates/material/assemble.wgsl" %}
}
{% if slice %}

// The slice of the solid that is this material's flat texture.
fn {{ prefix }}_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    pages: texture_2d<f32>,
    voxels: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
    let extent = vec2f({{ slice | floats }}) * vec2f(1.0, -1.0);
    let position = vec3f((uv - floor(uv) * vec2f(uv != vec2f(1.0))) * extent, 0.5);
    return {{ prefix }}_solid(position, vec3f(ddx * extent, 0.0), vec3f(ddy * extent, 0.0), vec3f(0.0, 0.0, 1.0), vec4f(1.0, 0.0, 0.0, 1.0), pages, voxels, {% for map in maps %}{{ map }}_map, {% endfor %}maps_sampler);
}
{% endif %}
