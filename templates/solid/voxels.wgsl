// Voxels are stored in sparse bricks of 8x8x8, and processed in cells of 4x4x4.
//
// A voxel has four words: a packed exemplar coordinate for each of the three planes, and its value. A packed coordinate
// has x in its low 16 bits and y in its high 16 bits, in 1/65536 of the exemplar's size, so that it wraps on overflow.
// Each version of a brick has four sections of 512 words, one for each word of a voxel.

struct CellDispatch {
    // The range of cells in this dispatch.
    first: u32,
    count: u32,
    // The offsets within a brick, in words, of three versions: from the start of the stage, from before this pass, and
    // the one that this pass writes.
    start: u32,
    before: u32,
    after: u32,
    subpass: i32,
    // The side of the blocks in voxels, or 0 if there are none.
    block: i32,
}

@group(0) @binding(0) var<uniform> step: CellDispatch;
@group(0) @binding(1) var cells: texture_2d<u32>;
@group(0) @binding(2) var voxels: texture_storage_2d<r32uint, read_write>;

const SECTION = 512u;
const VALUE = 3u * SECTION;

// Reads one of the five texels of a cell's record. See `CellRecord` in `cells.rs`.
fn record(cell: u32, texel: u32) -> vec4u {
    let index = 5u * cell + texel;
    return textureLoad(cells, vec2u(index & 4095u, index >> 12u), 0);
}

// Unpacks three signed integers of ten bits.
fn unpacked(word: u32) -> vec3i {
    return bitcast<vec3i>(vec3u(word) << vec3u(22u, 12u, 2u)) >> vec3u(22u);
}

fn dot3(a: vec3i, b: vec3i) -> i32 {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

// The addresses of the 2x2x2 bricks around a cell.
struct BrickWindow {
    near: vec4u,
    far: vec4u,
}

// The address of voxel `p` of a window, from 0 to 15 along each axis.
fn address(window: BrickWindow, p: vec3i) -> u32 {
    let four = select(window.near, window.far, p.z >= 8);
    let two = select(four.xy, four.zw, p.y >= 8);
    return select(two.x, two.y, p.x >= 8) + u32((p.x & 7) | ((p.y & 7) << 3u) | ((p.z & 7) << 6u));
}

fn texel_of(address: u32) -> vec2u {
    return vec2u(address & {{ row - 1 }}u, address >> {{ row_bits }}u);
}

// The position of voxel `index` within its cell.
fn in_cell(index: u32) -> vec3i {
    return vec3i((vec3u(index) >> vec3u(0u, 2u, 4u)) & vec3u(3u));
}
