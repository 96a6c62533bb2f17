// The exemplars of the three planes at one level.

struct PlaneConstants {
    // The distance between neighbouring voxels, in packed coordinates.
    stride: vec2i,
    // The size in texels of the exemplar's images, and of the plane's candidate tables.
    size: vec2u,
    table_size: vec2u,
    layer: u32,
    // The plane's weight in a voxel's value, in 256ths.
    weight: i32,
}

@group(0) @binding(3) var<uniform> planes: array<PlaneConstants, 3>;
// Four bytes of features for each texel of each exemplar.
@group(0) @binding(4) var values: texture_2d_array<u32>;

{% include "shaders/bytes.wgsl" %}

// Adds an offset to a packed coordinate, wrapping on each axis.
fn moved(coord: u32, offset: vec2i) -> u32 {
    return ((coord + u32(offset.x)) & 0xffffu) | (((coord >> 16u) + u32(offset.y)) << 16u);
}

// The texel that contains a packed coordinate, in an image of `size`.
fn texel_at(coord: u32, size: vec2u) -> vec2u {
    return (vec2u(coord & 0xffffu, coord >> 16u) * size) >> vec2u(16u);
}

// A plane's right and down unit vectors in a cell, in 256ths. `first` and `second` are texels 2 and 3 of its record.
fn axes_of(first: vec4u, second: vec4u, plane: u32) -> array<vec3i, 2> {
    let words = select(select(first.xy, first.zw, plane == 1u), second.xy, plane == 2u);
    return array(unpacked(words.x), unpacked(words.y));
}

// Writes a voxel's coordinates and its value, which is the weighted mean of the features at those coordinates.
fn store(at: u32, coords: vec3u) {
    var sum = vec4i(128);
{% for plane in range(3) %}
    textureStore(voxels, texel_of(at + {{ plane }}u * SECTION), vec4u(coords[{{ plane }}]));
    sum += planes[{{ plane }}].weight * bytes_of(textureLoad(values, texel_at(coords[{{ plane }}], planes[{{ plane }}].size), planes[{{ plane }}].layer, 0).x);
{% endfor %}
    let mean = vec4u(sum >> vec4u(8u)) << vec4u(0u, 8u, 16u, 24u);
    textureStore(voxels, texel_of(at + VALUE), vec4u(mean.x | mean.y | mean.z | mean.w));
}
