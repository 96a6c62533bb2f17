// Each voxel copies the coordinate triple of the nearest voxel of a source volume, and adds the remaining offset
// projected onto each plane. If the source is the next coarser level, this is upsampling in the local frame (Zhang et
// al. 2011, equations 3 and 4). If it is the initial volume, this is subpart initialization (section 4.1).

{% include "templates/solid/voxels.wgsl" %}

{% include "templates/solid/planes.wgsl" %}

@group(0) @binding(5) var source: texture_2d<u32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let cell = step.first + (id.x >> 6u);
    let window = BrickWindow(record(cell, 0u), record(cell, 1u));
    let first = record(cell, 2u);
    let second = record(cell, 3u);
    let mapping = record(cell, 4u);

    // `exact` is the voxel's position in the window, in 256ths of a source voxel.
    let p = in_cell(id.x);
    let exact = 4 * (unpacked(second.w) + 512) + p.x * unpacked(mapping.y) + p.y * unpacked(mapping.z) + p.z * unpacked(mapping.w);
    let nearest = clamp((exact + 128) >> vec3u(8u), vec3i(0), vec3i(15));
    let remainder = ((exact - 256 * nearest) * i32(mapping.x >> 16u)) >> vec3u(8u);

    let parent = address(window, nearest) + step.before;
    var coords: vec3u;
    for (var plane = 0u; plane < 3u; plane++) {
        let axes = axes_of(first, second, plane);
        let along = (vec2i(dot3(remainder, axes[0]), dot3(remainder, axes[1])) + 128) >> vec2u(8u);
        let coord = textureLoad(source, texel_of(parent + plane * SECTION), 0).x;
        coords[plane] = moved(coord, (along * planes[plane].stride + 128) >> vec2u(8u));
    }
    store(second.z + u32(p.x + 8 * p.y + 64 * p.z), coords);
}
