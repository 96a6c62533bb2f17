// A solid with a structure. Its voxels store smooth coordinates, the chart, from which the structure is found at each
// pixel. Lengths are in the exemplar's texels, and gradients are per voxel in world space.

// One sample of an exemplar: the point in it, and the gradients of that point's x and y.
struct {{ prefix }}_Tap {
    point: vec2f,
    right: vec3f,
    down: vec3f,
    weight: f32,
    // The least width of the filter, in texels.
    blur: f32,
}

// Interpolates a channel of the chart trilinearly. Returns its gradient, then its value. A voxel stores it as a 12-bit
// offset from the brick's base, in 64ths of a voxel.
fn {{ prefix }}_channel(voxels: texture_2d<f32>, first: u32, corner: u32, t: vec3f, channel: u32) -> vec4f {
    let start = first + 128u * (channel / 2u) + corner;
    let shift = vec4u(12u * (channel % 2u));
    let near = vec4f(({{ prefix }}_corners(voxels, start) >> shift) & vec4u(4095u));
    let far = vec4f(({{ prefix }}_corners(voxels, start + 25u) >> shift) & vec4u(4095u));
    let base = f32({{ prefix }}_word(voxels, first + 253u + channel % 3u + 128u * (channel / 3u), {{ voxel_bits }}u)) - 8388608.0;
    let square = mix(near, far, t.z);
    let edge = mix(square.xy, square.zw, t.y);
    let across = vec4f(1.0 - t.x, t.x, 1.0 - t.x, t.x) * vec4f(vec2f(1.0 - t.y), t.yy);
    let gradient = vec3f(edge.y - edge.x, mix(square.z - square.x, square.w - square.y, t.x), dot(far - near, across));
    return vec4f(gradient, base + mix(edge.x, edge.y, t.x)) * ({{ structure.texels | f32 }} / 64.0);
}

// Three random numbers from 0 to 1 for a cell of a grid, by the PCG3D hash.
fn {{ prefix }}_random(cell: vec3i) -> vec3f {
    var v = bitcast<vec3u>(cell + vec3i({{ structure.seed }})) * 1664525u + 1013904223u;
    v.x += v.y * v.z;
    v.y += v.z * v.x;
    v.z += v.x * v.y;
    v ^= v >> vec3u(16u);
    v.x += v.y * v.z;
    v.y += v.z * v.x;
    v.z += v.x * v.y;
    return vec3f(v >> vec3u(8u)) / 16777216.0;
}

// Mirrored repetition of the range 0 to 1. Returns the position in it, and the slope.
fn {{ prefix }}_mirrored(x: f32) -> vec2f {
    let centred = x - 2.0 * floor(0.5 * x + 0.5);
    return vec2f(abs(centred), select(1.0, -1.0, centred < 0.0));
}
{% if structure.kind != "rings" %}

// A number of the structure's table, which is stored in 16ths after the page table.
fn {{ prefix }}_number(pages: texture_2d<f32>, index: i32) -> f32 {
    return (f32({{ prefix }}_word(pages, {{ table_start }}u + u32(index), {{ page_bits }}u)) - 8388608.0) / 16.0;
}

fn {{ prefix }}_point(pages: texture_2d<f32>, index: i32) -> vec2f {
    return vec2f({{ prefix }}_number(pages, index), {{ prefix }}_number(pages, index + 1));
}
{% endif %}

{% if structure.kind == "rings" %}
{% include "templates/solid/rings.wgsl" %}
{% elif structure.kind == "courses" %}
{% include "templates/solid/courses.wgsl" %}
{% else %}
{% include "templates/solid/stones.wgsl" %}
{% endif %}

// Adds a sample of the exemplar that has this `corner` and `size` in the atlas. Its weight may be negative.
fn {{ prefix }}_add_tap(
    before: {{ prefix }}_Sum,
    place: {{ prefix }}_Place,
    tap: {{ prefix }}_Tap,
    corner: vec2f,
    size: vec2f,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Sum {
    var sum = before;
    if tap.weight != 0.0 {
        let maps_size = vec2f({{ maps_size | floats }});
        let at = (corner + tap.point - size * floor(tap.point / size)) / maps_size;
        // The same mip bias as for the planes.
        var at_x = 0.7 * vec2f(dot(tap.right, place.step_x), dot(tap.down, place.step_x));
        var at_y = 0.7 * vec2f(dot(tap.right, place.step_y), dot(tap.down, place.step_y));
        if max(length(at_x), length(at_y)) < tap.blur {
            at_x = vec2f(tap.blur, 0.0);
            at_y = vec2f(0.0, tap.blur);
        }
{% for map in maps %}
        let {{ map }} = textureSampleGrad({{ map }}_map, maps_sampler, at, at_x / maps_size, at_y / maps_size);
{% if map == "normal" %}
        let slope = normal.xyz * 2.0 - 1.0;
        let tilt = tap.right * (slope.x / max(length(tap.right), 1e-6)) - tap.down * (slope.y / max(length(tap.down), 1e-6));
        sum.normal += tap.weight * vec4f(tilt * place.frame, slope.z, 0.0);
{% elif map == "color" %}
        sum.color += tap.weight * vec4f(sqrt(max(color.rgb, vec3f(0.0))), color.a);
{% else %}
        sum.{{ map }} += tap.weight * {{ map }};
{% endif %}
{% endfor %}
    }
    return sum;
}

// The maps at a point of the brick that starts at word `first`.
fn {{ prefix }}_structure(
    place: {{ prefix }}_Place,
    mesh_normal: vec3f,
    first: u32,
    corner: u32,
    pages: texture_2d<f32>,
    voxels: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Sum {
{% for name in ["along", "above", "beside"] %}
    let {{ name }} = {{ prefix }}_channel(voxels, first, corner, place.offset, {{ loop.index0 }}u);
{% endfor %}
    let at = vec3f(along.w, above.w, beside.w);
    let gradients = mat3x3f(along.xyz, above.xyz, beside.xyz);
    // The normal in the chart, by the cofactor matrix. Both sides of a cut get the same one.
    let cofactors = mat3x3f(cross(above.xyz, beside.xyz), cross(beside.xyz, along.xyz), cross(along.xyz, above.xyz));
    let outward = mesh_normal * cofactors;
    let normal = normalize(outward * select(1.0, -1.0, dot(outward, vec3f(0.31, 0.53, 0.79)) < 0.0) + vec3f(0.0, 0.0, 1e-12));
{% if structure.kind == "rings" %}
    let radius = {{ prefix }}_channel(voxels, first, corner, place.offset, 3u);
    let knot = {{ prefix }}_channel(voxels, first, corner, place.offset, 4u).w;
    let taps = {{ prefix }}_rings(at, gradients, normal, radius, mesh_normal);
{% else %}
    let taps = {{ prefix }}_{{ structure.kind }}(pages, at, gradients, normal);
{% endif %}

    var sum: {{ prefix }}_Sum;
{% for rect in structure.taps %}
    sum = {{ prefix }}_add_tap(sum, place, taps[{{ loop.index0 }}], vec2f({{ rect.corner | floats }}), vec2f({{ rect.size | floats }}), {% for map in maps %}{{ map }}_map, {% endfor %}maps_sampler);
{% endfor %}
{% if structure.kind == "rings" and "color" in maps %}
    sum.color *= {{ prefix }}_knot_shade(knot, radius.w);
{% endif %}
    // The weights sum to 1, and there is no contrast to restore.
    sum.weight = 1.0;
    sum.squares = 1.0;
    return sum;
}
