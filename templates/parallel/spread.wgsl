// Fills the coarsest level: each texel finds its nearest cell, and takes its exemplar coordinate from that cell's
// patch.

{% include "shaders/hash.wgsl" %}

{% include "templates/parallel/exemplar.wgsl" %}

{% include "templates/parallel/cells.wgsl" %}
{% if landmarks %}

{% include "templates/parallel/landmarks.wgsl" %}
{% endif %}

struct SpreadUniforms {
    // From a position to the cells' column and row, in 65536ths.
    to_column: vec2i,
    to_row: vec2i,
    corner: vec2i,
    // The columns and rows in which the cells are stored.
    count: vec2i,
    size: vec2i,
    spacing: i32,
    unused: i32,
}

@group(0) @binding(4) var<uniform> spread: SpreadUniforms;
@group(0) @binding(5) var next: texture_storage_2d<r32uint, write>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = vec2i(id.xy);
    if any(p >= spread.size) {
        return;
    }
    let position = p * spread.spacing + spread.spacing / 2;
    let around = (spread.corner + vec2i(dot(position, spread.to_column), dot(position, spread.to_row))) >> vec2u(16u);
    var nearest = cells[0];
    var least = 0x7fffffff;
    for (var i = 0; i < 16; i++) {
        let at = clamp(around + vec2i(i & 3, i >> 2u) - 1, vec2i(0), spread.count - 1);
        let cell = cells[at.x + at.y * spread.count.x];
        let distance = dot(position - cell.center, position - cell.center);
        if distance < least {
            nearest = cell;
            least = distance;
        }
    }
    let offset = position - nearest.center;
    var coord = moved(unpack_coord(choices[nearest.owner]), offset);
{% if landmarks %}
    if nearest.distinct == 1u {
        coord = cover_landmarks(coord, offset, nearest.key);
    }
{% endif %}
    textureStore(next, p, vec4u(pack_coord(coord)));
}
