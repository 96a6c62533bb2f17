// Lengths are in tiles: the arrangement is the unit square, with y down, and wraps around. Heights are in tiles too.

// The height that no element reaches.
const {{ prefix }}_TOP = {{ top | f32 }};
// The number of no umbrella, and the mask of any's.
const {{ prefix }}_NONE = 1048575u;
// The cells along the tile.
const {{ prefix }}_CELLS = {{ side | f32 }};

// What is seen at a point. Everything but the shade is premultiplied by coverage. The columns are:
// colour and coverage; normal and height; roughness, share of the sky, share of the sun, and share of the sky on one
// chosen umbrella.
alias {{ prefix }}_Sample = mat3x4f;

// An element in its place. In its unit space, its ellipsoid is the unit sphere.
struct {{ prefix }}_Umbrella {
    // Its number and the tiles by which it is shifted.
    name: u32,
    center: vec2f,
    to_unit: mat2x2f,
    variant: u32,
}

// Over the point p of unit space, an element is at level + dot(tilt, p) + height * sqrt(1 - dot(p, p)).
struct {{ prefix }}_Dome {
    level: f32,
    height: f32,
    tilt: vec2f,
}

// A point of an umbrella, in its base's picture.
struct {{ prefix }}_Spot {
    is_inside: bool,
    // From -1 to 1 over the base's slot.
    in_slot: vec2f,
    on_sheet: vec2f,
    // Takes a step in unit space to one on the sheet.
    to_sheet: vec2f,
    // The texels of the sheet that one tile spans.
    texels: f32,
}

fn {{ prefix }}_word(table: texture_2d<f32>, address: u32) -> u32 {
    let bytes = textureLoad(table, vec2u(address & 2047u, address >> 11u), 0).rgb;
    return u32(dot(round(bytes * 255.0), vec3f(1.0, 256.0, 65536.0)));
}

// Two numbers from 0 to 1.
fn {{ prefix }}_pair(table: texture_2d<f32>, address: u32) -> vec2f {
    let word = {{ prefix }}_word(table, address);
    return vec2f(f32(word & 4095u), f32(word >> 12u)) / 4095.0;
}

// The centre at `address`, in the tile that `name` shifts it to.
fn {{ prefix }}_center(table: texture_2d<f32>, address: u32, name: u32) -> vec2f {
    let shift = vec2f(f32((name >> 20u) & 3u), f32(name >> 22u)) - 1.0;
    return vec2f(f32({{ prefix }}_word(table, address)), f32({{ prefix }}_word(table, address + 1u))) / 16777215.0 + shift;
}

// The entries of a cell, as the first address and the one after the last; then their greatest height, of 255.
fn {{ prefix }}_cell(table: texture_2d<f32>, grid: u32, side: f32, cell: vec2f) -> vec3u {
    let address = grid + 2u * u32(cell.y * side + cell.x);
    let first = {{ prefix }}_word(table, address);
    let rest = {{ prefix }}_word(table, address + 1u);
    return vec3u(first, first + 2u * (rest & 65535u), rest >> 16u);
}

fn {{ prefix }}_umbrella(table: texture_2d<f32>, entry: u32) -> {{ prefix }}_Umbrella {
    let name = {{ prefix }}_word(table, entry);
    let address = {{ addresses.elements }}u + 7u * (name & {{ prefix }}_NONE);
    let rest = {{ prefix }}_word(table, address + 4u);
    let scale = exp2(f32(rest >> 12u) / 128.0);
    let x_axis = ({{ prefix }}_pair(table, address + 2u) * 2.0 - 1.0) * scale;
    let y_axis = ({{ prefix }}_pair(table, address + 3u) * 2.0 - 1.0) * scale;
    return {{ prefix }}_Umbrella(name, {{ prefix }}_center(table, address, name), mat2x2f(x_axis, y_axis), rest & 4095u);
}

fn {{ prefix }}_dome(table: texture_2d<f32>, name: u32) -> {{ prefix }}_Dome {
    let address = {{ addresses.elements }}u + 7u * (name & {{ prefix }}_NONE);
    let upright = ({{ prefix }}_pair(table, address + 5u) * 2.0 - 1.0) * {{ prefix }}_TOP;
    return {{ prefix }}_Dome(upright.x, upright.y, ({{ prefix }}_pair(table, address + 6u) * 2.0 - 1.0) * {{ prefix }}_TOP);
}

// Spokes pass through evenly spaced points of a diamond. This gives the radius of `p` in diamonds, and how many
// of `spokes` lie before it.
fn {{ prefix }}_polar(p: vec2f, spokes: f32) -> vec2f {
    let radius = abs(p.x) + abs(p.y);
    let x = p.x / max(radius, 1e-12);
    return vec2f(radius, min(select(3.0 + x, 1.0 - x, p.y >= 0.0), 3.99999) * spokes / 4.0);
}

// The sector look-up, whose cost does not depend on the number of vertices.
fn {{ prefix }}_spot(table: texture_2d<f32>, umbrella: {{ prefix }}_Umbrella, unit: vec2f) -> {{ prefix }}_Spot {
    let address = {{ addresses.variants }}u + {{ spokes + 3 }}u * umbrella.variant;
    let polar = {{ prefix }}_polar(unit, {{ spokes | f32 }});
    let spoke = address + 2u + u32(polar.y);
    // The inverse radius of the outline, and the scale that undoes the morph.
    let sector = mix({{ prefix }}_pair(table, spoke), {{ prefix }}_pair(table, spoke + 1u), fract(polar.y)) * vec2f(16.0, 4.0);
    let in_slot = clamp(unit * sector.y, vec2f(-1.0), vec2f(1.0));
    let extent = {{ prefix }}_pair(table, address + 1u);
    let area = determinant(umbrella.to_unit) * extent.x * extent.y * {{ (sheet_size[0] * sheet_size[1]) | f32 }};
    let on_sheet = {{ prefix }}_pair(table, address) + in_slot * extent;
    return {{ prefix }}_Spot(polar.x * sector.x <= 1.0, in_slot, on_sheet, extent * sector.y, sqrt(abs(area)) * sector.y);
}
