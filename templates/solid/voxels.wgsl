// Voxels in sparse bricks of 8x8x8, and the cells of 4x4x4 in which they are worked on.
//
// A voxel has four parts: a code for each of the three planes, and its value. A code is a point of the plane's
// exemplar, with x and y in 16 bits each as shares of its size, so that it wraps by itself. A brick holds 512 words of
// each part of each version.

struct Step {
    // The cells of this dispatch.
    first: u32,
    count: u32,
    // Where, within a brick, three versions begin: that at the start of the stage, and those before and after this
    // pass.
    start: u32,
    before: u32,
    after: u32,
    subpass: i32,
    // The side of the blocks, or 0 if there are none.
    block: i32,
}

@group(0) @binding(0) var<uniform> step: Step;
@group(0) @binding(1) var cells: texture_2d<u32>;
@group(0) @binding(2) var voxels: texture_storage_2d<r32uint, read_write>;

const PART = 512u;
const VALUE = 3u * PART;

// Five texels for each cell; see `cells.rs`.
fn record(cell: u32, texel: u32) -> vec4u {
    let index = 5u * cell + texel;
    return textureLoad(cells, vec2u(index & 4095u, index >> 12u), 0);
}

// Three signed numbers of ten bits.
fn unpacked(word: u32) -> vec3i {
    return bitcast<vec3i>(vec3u(word) << vec3u(22u, 12u, 2u)) >> vec3u(22u);
}

fn dot3(a: vec3i, b: vec3i) -> i32 {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

// Where the eight bricks around a cell begin.
struct Window {
    near: vec4u,
    far: vec4u,
}

// The address of voxel `p` of a window, from 0 to 15 along each axis.
fn address(window: Window, p: vec3i) -> u32 {
    let four = select(window.near, window.far, p.z >= 8);
    let two = select(four.xy, four.zw, p.y >= 8);
    return select(two.x, two.y, p.x >= 8) + u32((p.x & 7) | ((p.y & 7) << 3u) | ((p.z & 7) << 6u));
}

fn texel_of(address: u32) -> vec2u {
    return vec2u(address & {{ row - 1 }}u, address >> {{ row_bits }}u);
}

// Voxel `index` of a cell.
fn in_cell(index: u32) -> vec3i {
    return vec3i((vec3u(index) >> vec3u(0u, 2u, 4u)) & vec3u(3u));
}
