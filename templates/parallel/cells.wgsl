// The canvas is divided into cells, each of which starts as one patch of an exemplar.

struct Cell {
    // In texels from the corner of the coarsest level.
    center: vec2i,
    // The cell that stores this one's choice: itself, or on a torus the same cell in the first period.
    owner: u32,
    // Seeds the search.
    key: u32,
    // The packed coordinate around which to search, and the radius in texels.
    search_center: u32,
    search_radius: i32,
    // 1 if the patch should neither continue nor repeat a neighbour's.
    distinct: u32,
    // 1 if the cell searches all of the exemplars, and not only within that radius.
    global_search: u32,
}

@group(0) @binding(2) var<storage, read> cells: array<Cell>;
// For each cell, the packed coordinate at the centre of its patch. UNDECIDED is set until the cell has searched.
@group(0) @binding(3) var<storage, read> choices: array<u32>;

const UNDECIDED = 0x80000000u;
