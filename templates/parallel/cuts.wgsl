// The cut between two neighbouring cells: a path along the bisector of their centres, stored as its lane at each step.
// Steps and lanes are both 1 / CUT_SCALE of the distance between the centres, and count from halfway between them.

const CUT_SCALE = 64;
// The steps each way along the bisector. They must pass the corners of the cells.
const CUT_STEPS = 26;
// The lanes each way across it, at most 15. More find cheaper cuts, and make patches reach further into the exemplar.
const CUT_LANES = 12;

// The steps in index to the three neighbours whose cuts a cell stores.
fn cut_neighbor(side: i32) -> vec2i {
    return vec2i(1 - side, min(side, 1));
}

// The index in `cuts` of the middle step of one of a cell's cuts.
fn cut_middle(slot: i32, side: i32) -> i32 {
    return (3 * slot + side) * (2 * CUT_STEPS + 1) + CUT_STEPS;
}
