// The three planes' exemplars at one level.

struct Plane {
    // How far a code moves for one voxel.
    stride: vec2i,
    // Of the exemplar's pictures, and of the plane's tables.
    size: vec2u,
    table_size: vec2u,
    layer: u32,
    // The plane's share in a voxel's value, in 256ths.
    weight: i32,
}

@group(0) @binding(3) var<uniform> planes: array<Plane, 3>;
// Four bytes of features for each texel of each exemplar.
@group(0) @binding(4) var values: texture_2d_array<u32>;

{% include "shaders/bytes.wgsl" %}

fn moved(code: u32, offset: vec2i) -> u32 {
    return ((code + u32(offset.x)) & 0xffffu) | (((code >> 16u) + u32(offset.y)) << 16u);
}

// The texel at `code` of a picture of `size`.
fn spot(code: u32, size: vec2u) -> vec2u {
    return (vec2u(code & 0xffffu, code >> 16u) * size) >> vec2u(16u);
}

// The unit vectors, in 256ths, along which a plane's picture runs right and down in a cell.
fn axes_of(first: vec4u, second: vec4u, plane: u32) -> array<vec3i, 2> {
    let words = select(select(first.xy, first.zw, plane == 1u), second.xy, plane == 2u);
    return array(unpacked(words.x), unpacked(words.y));
}

// Writes a voxel's codes, and as its value the weighted mean of what they point at.
fn store(at: u32, codes: vec3u) {
    var sum = vec4i(128);
{% for plane in range(3) %}
    textureStore(voxels, texel_of(at + {{ plane }}u * PART), vec4u(codes[{{ plane }}]));
    sum += planes[{{ plane }}].weight * bytes_of(textureLoad(values, spot(codes[{{ plane }}], planes[{{ plane }}].size), planes[{{ plane }}].layer, 0).x);
{% endfor %}
    let mean = vec4u(sum >> vec4u(8u)) << vec4u(0u, 8u, 16u, 24u);
    textureStore(voxels, texel_of(at + VALUE), vec4u(mean.x | mean.y | mean.z | mean.w));
}
