// The canvas is divided into cells, each of which starts as one piece of an exemplar.

struct Cell {
    // In texels from the corner of the coarsest level.
    center: vec2i,
    // The cell that holds this one's choice: itself, or its twin across the border of a torus.
    owner: u32,
    // Seeds the search.
    key: u32,
    // The code of the spot around which to search, and how far.
    home: u32,
    reach: i32,
    // 1 if the piece should neither continue nor repeat a neighbour's.
    distinct: u32,
    // 1 if the cell searches all of the exemplars, and not just around its home.
    roams: u32,
}

@group(0) @binding(2) var<storage, read> cells: array<Cell>;
// For each cell, the code of the spot at its centre. The top bit is set until the cell has chosen.
@group(0) @binding(3) var<storage, read> choices: array<u32>;

const UNDECIDED = 0x80000000u;
