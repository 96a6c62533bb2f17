// Lengths and heights are in tiles: the arrangement is the unit square, with y down, and wraps around. `table` holds
// its records as 24-bit words, one per RGB texel, 2048 to a row.

// An upper bound on the height of the relief.
const {{ prefix }}_TOP = {{ top | f32 }};
// Stands for no umbrella. It is also the mask that takes an umbrella's number out of its id.
const {{ prefix }}_NONE = 1048575u;
// The side of the finest grid, in cells.
const {{ prefix }}_CELLS = {{ side | f32 }};

// A filtered sample of the elements. Colour, normal, height and roughness are premultiplied by coverage.
//   [0] linear colour, coverage
//   [1] tangent-space normal, height as a fraction of TOP
//   [2] roughness, ambient visibility, sun visibility, ambient visibility of one chosen umbrella
alias {{ prefix }}_Sample = mat3x4f;

// An element on the tile. In its unit space, its ellipsoid is the unit sphere.
struct {{ prefix }}_Umbrella {
    // Its number in 20 bits, then the whole tiles by which it is shifted, plus 1, in 2 bits for each axis.
    id: u32,
    center: vec2f,
    to_unit: mat2x2f,
    variant: u32,
}

// Over the point p of unit space, an element is at level + dot(tilt, p) + height * sqrt(1 - dot(p, p)).
struct {{ prefix }}_Ellipsoid {
    level: f32,
    height: f32,
    tilt: vec2f,
}

// Where a point of an umbrella lies in the atlas of cut-outs.
struct {{ prefix }}_AtlasCoord {
    is_inside: bool,
    // From -1 to 1 over the cut-out's rectangle of the atlas.
    in_slot: vec2f,
    in_atlas: vec2f,
    // The scale from an offset in unit space to one in the atlas's UVs.
    to_atlas: vec2f,
    // Atlas texels per tile.
    texels: f32,
}

fn {{ prefix }}_word(table: texture_2d<f32>, address: u32) -> u32 {
    let bytes = textureLoad(table, vec2u(address & 2047u, address >> 11u), 0).rgb;
    return u32(dot(round(bytes * 255.0), vec3f(1.0, 256.0, 65536.0)));
}

// Two 12-bit numbers from 0 to 1.
fn {{ prefix }}_pair(table: texture_2d<f32>, address: u32) -> vec2f {
    let word = {{ prefix }}_word(table, address);
    return vec2f(f32(word & 4095u), f32(word >> 12u)) / 4095.0;
}

// The centre stored at `address`, moved by the shift in `id`.
fn {{ prefix }}_center(table: texture_2d<f32>, address: u32, id: u32) -> vec2f {
    let shift = vec2f(f32((id >> 20u) & 3u), f32(id >> 22u)) - 1.0;
    return vec2f(f32({{ prefix }}_word(table, address)), f32({{ prefix }}_word(table, address + 1u))) / 16777215.0 + shift;
}

// A cell's list: its first address, the address after its last, and its greatest height in 255ths of TOP.
fn {{ prefix }}_cell(table: texture_2d<f32>, grid: u32, side: f32, cell: vec2f) -> vec3u {
    let address = grid + 2u * u32(cell.y * side + cell.x);
    let first = {{ prefix }}_word(table, address);
    let packed = {{ prefix }}_word(table, address + 1u);
    return vec3u(first, first + 2u * (packed & 65535u), packed >> 16u);
}

fn {{ prefix }}_umbrella(table: texture_2d<f32>, entry: u32) -> {{ prefix }}_Umbrella {
    let id = {{ prefix }}_word(table, entry);
    let address = {{ addresses.elements }}u + 7u * (id & {{ prefix }}_NONE);
    let packed = {{ prefix }}_word(table, address + 4u);
    let scale = exp2(f32(packed >> 12u) / 128.0);
    let x_axis = ({{ prefix }}_pair(table, address + 2u) * 2.0 - 1.0) * scale;
    let y_axis = ({{ prefix }}_pair(table, address + 3u) * 2.0 - 1.0) * scale;
    return {{ prefix }}_Umbrella(id, {{ prefix }}_center(table, address, id), mat2x2f(x_axis, y_axis), packed & 4095u);
}

fn {{ prefix }}_ellipsoid(table: texture_2d<f32>, id: u32) -> {{ prefix }}_Ellipsoid {
    let address = {{ addresses.elements }}u + 7u * (id & {{ prefix }}_NONE);
    let heights = ({{ prefix }}_pair(table, address + 5u) * 2.0 - 1.0) * {{ prefix }}_TOP;
    return {{ prefix }}_Ellipsoid(heights.x, heights.y, ({{ prefix }}_pair(table, address + 6u) * 2.0 - 1.0) * {{ prefix }}_TOP);
}

// Polar coordinates in the L1 norm: the radius |x| + |y|, and the angle in sectors, from 0 to `spokes`. Spokes are the
// rays that carry a contour's vertices; they pass through evenly spaced points of the diamond |x| + |y| = 1.
fn {{ prefix }}_polar(p: vec2f, spokes: f32) -> vec2f {
    let radius = abs(p.x) + abs(p.y);
    let x = p.x / max(radius, 1e-12);
    return vec2f(radius, min(select(3.0 + x, 1.0 - x, p.y >= 0.0), 3.99999) * spokes / 4.0);
}

// Maps a point of unit space to the atlas. The cost does not depend on the number of vertices.
fn {{ prefix }}_atlas_coord(table: texture_2d<f32>, umbrella: {{ prefix }}_Umbrella, unit: vec2f) -> {{ prefix }}_AtlasCoord {
    let address = {{ addresses.variants }}u + {{ spokes + 3 }}u * umbrella.variant;
    let polar = {{ prefix }}_polar(unit, {{ spokes | f32 }});
    let spoke = address + 2u + u32(polar.y);
    // The inverse radius of the contour, and the scale that undoes the morph.
    let sector = mix({{ prefix }}_pair(table, spoke), {{ prefix }}_pair(table, spoke + 1u), fract(polar.y)) * vec2f(16.0, 4.0);
    let in_slot = clamp(unit * sector.y, vec2f(-1.0), vec2f(1.0));
    let extent = {{ prefix }}_pair(table, address + 1u);
    let area = determinant(umbrella.to_unit) * extent.x * extent.y * {{ (atlas_size[0] * atlas_size[1]) | f32 }};
    let in_atlas = {{ prefix }}_pair(table, address) + in_slot * extent;
    return {{ prefix }}_AtlasCoord(polar.x * sector.x <= 1.0, in_slot, in_atlas, extent * sector.y, sqrt(abs(area)) * sector.y);
}
