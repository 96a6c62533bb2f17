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

// The exemplar coordinate that the patch of `cell` has at `position`.
fn patch_at(cell: Cell, position: vec2i) -> vec3i {
    let offset = position - cell.center;
    let coord = moved(unpack_coord(choices[cell.owner]), offset);
{% if landmarks %}
    if cell.distinct == 1u {
        return cover_landmarks(coord, offset, cell.key);
    }
{% endif %}
    return coord;
}
