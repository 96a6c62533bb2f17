// A texkiln material of umbrellas: cut-outs that are varied, arranged and merged as they are looked up.
//
// Call leaves_surface with a texture coordinate and its screen derivatives for a flat texture, or
// leaves_trace on the prism mesh for relief and shadows. Every texture but the table needs mips, and the
// sampler is trilinear.

struct leaves_Surface {
    // Linear, with straight alpha.
    color: vec4f,
    // In tangent space: x along u, y against v (up in the picture), z out of the surface.
    normal: vec3f,
    occlusion: f32,
    roughness: f32,
    metallic: f32,
    height: f32,
    // Linear.
    emissive: vec3f,
}

// What a ray meets in relief.
struct leaves_Hit {
    // Its alpha is 0 where the ray meets nothing.
    surface: leaves_Surface,
    // In the space of the prism mesh.
    normal: vec3f,
    // From the eye.
    distance: f32,
    // The share of the light that the relief lets through.
    sunlight: f32,
}

// Lengths are in tiles: the arrangement is the unit square, with y down, and wraps around. Heights are in tiles too.

// The height that no element reaches.
const leaves_TOP = 0.08238027;
// The number of no umbrella, and the mask of any's.
const leaves_NONE = 1048575u;
// The cells along the tile.
const leaves_CELLS = 8.0;

// What is seen at a point. Everything but the shade is premultiplied by coverage. The columns are:
// colour and coverage; normal and height; roughness, share of the sky, share of the sun, and share of the sky on one
// chosen umbrella.
alias leaves_Sample = mat3x4f;

// An element in its place. In its unit space, its ellipsoid is the unit sphere.
struct leaves_Umbrella {
    // Its number and the tiles by which it is shifted.
    name: u32,
    center: vec2f,
    to_unit: mat2x2f,
    variant: u32,
}

// Over the point p of unit space, an element is at level + dot(tilt, p) + height * sqrt(1 - dot(p, p)).
struct leaves_Dome {
    level: f32,
    height: f32,
    tilt: vec2f,
}

// A point of an umbrella, in its base's picture.
struct leaves_Spot {
    is_inside: bool,
    // From -1 to 1 over the base's slot.
    in_slot: vec2f,
    on_sheet: vec2f,
    // Takes a step in unit space to one on the sheet.
    to_sheet: vec2f,
    // The texels of the sheet that one tile spans.
    texels: f32,
}

fn leaves_word(table: texture_2d<f32>, address: u32) -> u32 {
    let bytes = textureLoad(table, vec2u(address & 2047u, address >> 11u), 0).rgb;
    return u32(dot(round(bytes * 255.0), vec3f(1.0, 256.0, 65536.0)));
}

// Two numbers from 0 to 1.
fn leaves_pair(table: texture_2d<f32>, address: u32) -> vec2f {
    let word = leaves_word(table, address);
    return vec2f(f32(word & 4095u), f32(word >> 12u)) / 4095.0;
}

// The centre at `address`, in the tile that `name` shifts it to.
fn leaves_center(table: texture_2d<f32>, address: u32, name: u32) -> vec2f {
    let shift = vec2f(f32((name >> 20u) & 3u), f32(name >> 22u)) - 1.0;
    return vec2f(f32(leaves_word(table, address)), f32(leaves_word(table, address + 1u))) / 16777215.0 + shift;
}

// The entries of a cell, as the first address and the one after the last; then their greatest height, of 255.
fn leaves_cell(table: texture_2d<f32>, grid: u32, side: f32, cell: vec2f) -> vec3u {
    let address = grid + 2u * u32(cell.y * side + cell.x);
    let first = leaves_word(table, address);
    let rest = leaves_word(table, address + 1u);
    return vec3u(first, first + 2u * (rest & 65535u), rest >> 16u);
}

fn leaves_umbrella(table: texture_2d<f32>, entry: u32) -> leaves_Umbrella {
    let name = leaves_word(table, entry);
    let address = 26891u + 7u * (name & leaves_NONE);
    let rest = leaves_word(table, address + 4u);
    let scale = exp2(f32(rest >> 12u) / 128.0);
    let x_axis = (leaves_pair(table, address + 2u) * 2.0 - 1.0) * scale;
    let y_axis = (leaves_pair(table, address + 3u) * 2.0 - 1.0) * scale;
    return leaves_Umbrella(name, leaves_center(table, address, name), mat2x2f(x_axis, y_axis), rest & 4095u);
}

fn leaves_dome(table: texture_2d<f32>, name: u32) -> leaves_Dome {
    let address = 26891u + 7u * (name & leaves_NONE);
    let upright = (leaves_pair(table, address + 5u) * 2.0 - 1.0) * leaves_TOP;
    return leaves_Dome(upright.x, upright.y, (leaves_pair(table, address + 6u) * 2.0 - 1.0) * leaves_TOP);
}

// Spokes pass through evenly spaced points of a diamond. This gives the radius of `p` in diamonds, and how many
// of `spokes` lie before it.
fn leaves_polar(p: vec2f, spokes: f32) -> vec2f {
    let radius = abs(p.x) + abs(p.y);
    let x = p.x / max(radius, 1e-12);
    return vec2f(radius, min(select(3.0 + x, 1.0 - x, p.y >= 0.0), 3.99999) * spokes / 4.0);
}

// The sector look-up, whose cost does not depend on the number of vertices.
fn leaves_spot(table: texture_2d<f32>, umbrella: leaves_Umbrella, unit: vec2f) -> leaves_Spot {
    let address = 11u + 35u * umbrella.variant;
    let polar = leaves_polar(unit, 32.0);
    let spoke = address + 2u + u32(polar.y);
    // The inverse radius of the outline, and the scale that undoes the morph.
    let sector = mix(leaves_pair(table, spoke), leaves_pair(table, spoke + 1u), fract(polar.y)) * vec2f(16.0, 4.0);
    let in_slot = clamp(unit * sector.y, vec2f(-1.0), vec2f(1.0));
    let extent = leaves_pair(table, address + 1u);
    let area = determinant(umbrella.to_unit) * extent.x * extent.y * 4096.0;
    let on_sheet = leaves_pair(table, address) + in_slot * extent;
    return leaves_Spot(polar.x * sector.x <= 1.0, in_slot, on_sheet, extent * sector.y, sqrt(abs(area)) * sector.y);
}

// The mip that blurs like a pixel of `width`, short of those that reach beyond an element's fringe.
fn leaves_mip(spot: leaves_Spot, width: f32) -> f32 {
    return log2(clamp(0.58 * width * spot.texels, 1.0, 3.48));
}

// The share of a pixel of `width` that an element covers.
fn leaves_coverage(spot: leaves_Spot, width: f32, alpha_map: texture_2d<f32>, maps_sampler: sampler) -> f32 {
    let alpha = textureSampleLevel(alpha_map, maps_sampler, spot.on_sheet, leaves_mip(spot, width)).r;
    // Edges stay thin however much they are magnified.
    return f32(spot.is_inside) * saturate((alpha - 0.5) / clamp(width * spot.texels, 1e-3, 1.0) + 0.5);
}

// An element at the point `unit` of its ellipsoid, as a sample that covers all.
fn leaves_element(
    umbrella: leaves_Umbrella,
    unit: vec3f,
    spot: leaves_Spot,
    width: f32,
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
    color_map: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    halo_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> leaves_Sample {
    let mip = leaves_mip(spot, width);
    let alpha = max(textureSampleLevel(alpha_map, maps_sampler, spot.on_sheet, mip).r, 0.004);
    let own = textureSampleLevel(color_map, maps_sampler, spot.on_sheet, mip).rgb / alpha;

    // The vertex colours are added to the picture's, in a space close to sRGB.
    let tints = vec2u(umbrella.variant % 25u, umbrella.variant / 25u);
    let at = (vec2f(tints) * 8.0 + 4.0 + 3.5 * spot.in_slot) / vec2f(textureDimensions(vertices));
    let tint = textureSampleLevel(vertices, maps_sampler, at, 0.0).rgb * 4.0 - 1.0;
    let root = saturate(sqrt(own) + tint * 0.95);

    let dome = leaves_dome(table, umbrella.name);
    let height = dome.level + dot(dome.tilt, unit.xy) + dome.height * unit.z;
    var normal = normalize(vec3f((dome.height * unit.xy - dome.tilt * unit.z) * umbrella.to_unit, unit.z + 1e-5));
    let roughness = 0.8;
    let sky = 1.0;
    return leaves_Sample(
        vec4f(root * root, 1.0),
        vec4f(normal.x, -normal.y, normal.z, height / leaves_TOP),
        vec4f(roughness, sky, 1.0, 0.0),
    );
}

// The umbrellas over `p`, from front to back, through a pixel of `width`. Each casts a halo on those behind it, and a
// shadow, which is found by stepping `sunward`. The halos on the `chosen` one are summed too; unless it `shows` the
// umbrellas, that is all it finds.
fn leaves_elements(
    p: vec2f,
    width: f32,
    sunward: vec2f,
    chosen: u32,
    shows: bool,
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
    color_map: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    halo_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> leaves_Sample {
    let cell = min(floor(p * leaves_CELLS), vec2f(leaves_CELLS - 1.0));
    let entries = leaves_cell(table, 26919u, leaves_CELLS, cell);
    var sum = leaves_Sample();
    var open = 1.0;
    var shade = vec2f(1.0);
    var chosen_sky = 1.0;
    var is_above = chosen != leaves_NONE || !shows;
    var entry = entries.x;
    while entry < entries.y && ((shows && open > 0.004) || is_above) {
        // Looking for the next umbrella that shows is cheap, so it has a loop of its own.
        var umbrella: leaves_Umbrella;
        var spot: leaves_Spot;
        var alpha = 0.0;
        var own_shade = shade;
        for (; entry < entries.y && alpha == 0.0; entry += 2u) {
            umbrella = leaves_umbrella(table, entry);
            is_above = is_above && (umbrella.name & leaves_NONE) != chosen;
            if !is_above && !shows {
                break;
            }
            spot = leaves_spot(table, umbrella, umbrella.to_unit * (p - umbrella.center));
            alpha = f32(shows) * leaves_coverage(spot, width, alpha_map, maps_sampler);
            let halo = textureSampleLevel(halo_map, maps_sampler, spot.on_sheet, 0.0).r;
            let toward_sun = spot.on_sheet + umbrella.to_unit * sunward * spot.to_sheet;
            let shadow = textureSampleLevel(halo_map, maps_sampler, toward_sun, 0.0).r;
            own_shade = shade;
            shade *= 1.0 - f32(spot.is_inside) * vec2f(min(1.1 * halo, 0.5), smoothstep(0.25, 0.7, shadow));
            chosen_sky = select(chosen_sky, shade.x, is_above);
        }
        let unit = umbrella.to_unit * (p - umbrella.center);
        var element = leaves_element(
            umbrella, vec3f(unit, sqrt(max(1.0 - dot(unit, unit), 0.04))), spot, width, table, vertices, color_map,
            alpha_map, halo_map, maps_sampler,
        );
        element[2] *= vec4f(1.0, own_shade, 1.0);
        sum += element * (open * alpha);
        open *= 1.0 - alpha;
    }
    sum[2] += vec4f(0.0, open * shade, chosen_sky);
    return sum;
}

// The three planes of vertex colours whose first starts at the texel `corner`, at a spoke and a ring.
fn leaves_vertex_colors(corner: vec2f, at: vec2f, vertices: texture_2d<f32>, maps_sampler: sampler) -> mat3x3f {
    let texel = 1.0 / vec2f(textureDimensions(vertices));
    let first = (corner + at + 0.5) * texel;
    let step = vec2f(17.0 * texel.x, 0.0);
    return mat3x3f(
        textureSampleLevel(vertices, maps_sampler, first, 0.0).rgb,
        textureSampleLevel(vertices, maps_sampler, first + step, 0.0).rgb * vec3f(1.0, 4.0, 4.0) - vec3f(0.0, 1.0, 1.0),
        textureSampleLevel(vertices, maps_sampler, first + 2.0 * step, 0.0).rgb,
    );
}

// The merged umbrellas of a level, counted from 0. Where several overlap they hold the same
// picture, so the one that `p` lies deepest in is taken.
fn leaves_merged(
    p: vec2f,
    level: u32,
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
    maps_sampler: sampler,
) -> leaves_Sample {
    let records = leaves_word(table, 0u);
    let side = f32(leaves_word(table, 2u + 2u * level));
    let entries = leaves_cell(
        table, leaves_word(table, 1u + 2u * level), side, min(floor(p * side), vec2f(side - 1.0)),
    );
    var number = 0u;
    // The spoke, and how far out on it.
    var at = vec2f(0.0, 2.0);
    for (var entry = entries.x; entry < entries.y; entry += 2u) {
        let name = leaves_word(table, entry);
        let address = records + 19u * (name & leaves_NONE);
        let polar = leaves_polar((p - leaves_center(table, address, name)) * side, 16.0);
        let before = 8.0 * leaves_pair(table, address + 2u + u32(polar.y));
        let after = 8.0 * leaves_pair(table, address + 3u + u32(polar.y));
        let inverse = mix(1.0 / before.x, 1.0 / after.x, fract(polar.y));
        if polar.x * inverse < at.y {
            number = name & leaves_NONE;
            at = vec2f(polar.y, polar.x * inverse);
        }
    }

    let place = vec2f(vec2u(number % 4u, number / 4u));
    let corner = place * vec2f(51.0, 5.0) + vec2f(0.0, 248.0);
    let vertex = vec2f(at.x, 4.0 * min(at.y, 1.0));
    var planes = leaves_vertex_colors(corner, vertex, vertices, maps_sampler);
    let is_inside = at.y <= 1.0;
    let sky = select(1.0, planes[2].y, is_inside);
    planes *= f32(is_inside);
    let upward = sqrt(max(planes[1].x * planes[1].x - dot(planes[1].yz, planes[1].yz), 0.0));
    return leaves_Sample(
        vec4f(planes[0], planes[1].x),
        vec4f(planes[1].yz, upward, planes[2].z),
        vec4f(planes[2].x, sky, sky, 0.0),
    );
}

// The flat look-up. A pixel that is longer than it is wide is sampled several times along its length.
fn leaves_flat(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    sunward: vec2f,
    chosen: u32,
    shows: bool,
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
    color_map: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    halo_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> leaves_Sample {
    // The axes of the pixel's ellipse.
    let squares = ddx * ddx + ddy * ddy;
    let skew = vec2f(0.5 * (squares.x - squares.y), ddx.x * ddx.y + ddy.x * ddy.y);
    let long = sqrt(0.5 * (squares.x + squares.y) + length(skew)) + 1e-12;
    let width = max(abs(ddx.x * ddy.y - ddx.y * ddy.x) / long, long / 8.0);
    let angle = 0.5 * atan2(skew.y, skew.x + 1e-30);
    let taps = ceil(long / width / 1.6);
    let step = vec2f(cos(angle), sin(angle)) * (long - width) / max(taps - 1.0, 1.0);
    let first = uv - 0.5 * (taps - 1.0) * step;

    // 0 for the elements themselves, and 1 for the first level that is merged.
    let level = clamp(log2(width * 17.257376), 0.0, 5.0);
    var sum = leaves_Sample();
    for (var tap = 0.0; tap < taps && level < 1.0; tap += 1.0) {
        sum += leaves_elements(
            fract(first + tap * step), width, sunward, chosen, shows, table, vertices, color_map, alpha_map, halo_map,
            maps_sampler,
        ) * (1.0 - level);
    }
    for (var near = max(floor(level), 1.0); near < level + 1.0; near += 1.0) {
        for (var tap = 0.0; tap < taps; tap += 1.0) {
            sum += leaves_merged(
                fract(first + tap * step), u32(near) - 1u, table, vertices, maps_sampler,
            ) * (1.0 - abs(level - near));
        }
    }
    return sum * (1.0 / taps);
}

// Lays `seen` over the background, of which the share `ground` is there.
fn leaves_over(
    seen: leaves_Sample,
    ground: f32,
) -> leaves_Surface {
    let under = leaves_Surface(
        vec4f(0.033104762, 0.021980949, 0.013411746, 1.0), vec3f(0.0, 0.0, 1.0), 1.0, 0.9, 0.0, 0.0, vec3f(0.0),
    );
    // Where nothing covers, the background still gives its values, for filtering.
    let rest = max(saturate(1.0 - seen[0].a) * ground * under.color.a, 1e-3);
    let total = seen[0].a + rest;
    var surface: leaves_Surface;
    surface.color = vec4f((seen[0].rgb + rest * under.color.rgb) / total, saturate(total));
    surface.normal = normalize(seen[1].xyz + rest * under.normal);
    surface.occlusion = mix(0.08, 1.0, seen[2].y) * mix(1.0, under.occlusion, rest / total);
    surface.roughness = (seen[2].x + rest * under.roughness) / total;
    surface.metallic = mix(0.0, under.metallic, rest / total);
    surface.height = seen[1].w;
    surface.emissive = under.emissive * rest / total;
    return surface;
}

fn leaves_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
    color_map: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    halo_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> leaves_Surface {
    let seen = leaves_flat(
        uv, ddx, ddy, vec2f(0.0), leaves_NONE, true, table, vertices, color_map, alpha_map, halo_map, maps_sampler,
    );
    return leaves_over(seen, 1.0);
}

// A ray over the tile. Where the surface curves away under it, it bends upward.
struct leaves_Ray {
    origin: vec3f,
    direction: vec3f,
    bend: f32,
    // The width of its pixel at the origin, and what that grows by along it.
    width: vec2f,
    // A ray to the sun meets the relief at its full height.
    is_shadow: bool,
}

// Where a ray meets an element. If it meets none, its alpha is 0 and it is where the search ended.
struct leaves_Crossing {
    along: f32,
    alpha: f32,
    // The address of the umbrella's entry.
    entry: u32,
    unit: vec3f,
}

// The share of its height that relief has under a pixel of `width`.
fn leaves_taper(width: f32) -> f32 {
    return 1.0 - smoothstep(0.014486559, 0.03476774, width);
}

// Rather than lower the elements where relief tapers, this raises the ray.
fn leaves_point(ray: leaves_Ray, along: f32) -> vec3f {
    let point = ray.origin + along * (ray.direction + vec3f(0.0, 0.0, ray.bend * along));
    return vec3f(
        point.xy, point.z / max(leaves_taper(f32(!ray.is_shadow) * (ray.width.x + ray.width.y * along)), 0.01),
    );
}

// The part of a ray inside one cell.
struct leaves_Stretch {
    // Where it starts and ends, along the ray and in space.
    along: vec2f,
    start: vec3f,
    end: vec3f,
    tile: vec2f,
    next_cell: vec2f,
    // Its least and greatest height, of 255.
    heights: vec2f,
    // The entries that are left to try.
    entry: u32,
    last: u32,
}

// The stretch after `before`, up to `limit` along the ray.
fn leaves_next_stretch(ray: leaves_Ray, before: leaves_Stretch, limit: f32, table: texture_2d<f32>) -> leaves_Stretch {
    let forward = select(vec2f(-1.0), vec2f(1.0), ray.direction.xy >= vec2f(0.0));
    let cell = before.next_cell;
    let exits = ((cell + saturate(forward)) / leaves_CELLS - ray.origin.xy) * forward
        / max(abs(ray.direction.xy), vec2f(1e-20));
    let along = vec2f(before.along.y, clamp(min(exits.x, exits.y), before.along.y, limit));
    let end = leaves_point(ray, along.y);
    let tile = floor((cell + 0.5) / leaves_CELLS);
    let next_cell = cell + forward * select(vec2f(0.0, 1.0), vec2f(1.0, 0.0), exits.x < exits.y);
    let heights = vec2f(min(before.end.z, end.z), max(before.end.z, end.z)) * (255.0 / leaves_TOP);
    let entries = leaves_cell(table, 26919u, leaves_CELLS, cell - tile * leaves_CELLS);
    let last = select(entries.y, entries.x, f32(entries.z) < heights.x);
    return leaves_Stretch(along, before.end, end, tile, next_cell, heights, entries.x, last);
}

// The first element after `span.x` and before `span.y`, other than the one of the number `skipped`.
fn leaves_march(
    ray: leaves_Ray,
    span: vec2f,
    skipped: u32,
    table: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> leaves_Crossing {
    // A ray to the sun is after the element that covers most of it, not the first.
    let enough = select(0.01, 0.97, ray.is_shadow);
    var crossing = leaves_Crossing(span.x, 0.0, 0u, vec3f(0.0));
    var stretch: leaves_Stretch;
    stretch.along.y = span.x;
    stretch.end = leaves_point(ray, span.x);
    stretch.next_cell = floor(stretch.end.xy * leaves_CELLS);
    stretch = leaves_next_stretch(ray, stretch, span.y, table);
    var steps = select(64, 0, span.x < span.y);
    var nearest = 1.0;
    // Whether the umbrella is being tried again, where the ray leaves its ellipsoid.
    var is_leaving = false;
    while steps < 64 {
        // Finding an umbrella at the ray's height is cheap, so it has loops of its own.
        loop {
            for (; stretch.entry < stretch.last; stretch.entry += 2u) {
                let address = stretch.entry + 1u;
                let range = textureLoad(table, vec2u(address & 2047u, address >> 11u), 0).rgb * 255.0;
                stretch.last = select(stretch.last, stretch.entry, range.z < stretch.heights.x);
                if range.x <= stretch.heights.y && range.y >= stretch.heights.x {
                    break;
                }
            }
            if stretch.entry < stretch.last || crossing.alpha >= enough || stretch.along.y >= span.y || steps == 63 {
                break;
            }
            stretch = leaves_next_stretch(ray, stretch, span.y, table);
            steps++;
        }
        if stretch.entry >= stretch.last {
            break;
        }

        // In the umbrella's unit space, the stretch runs from `first` by `step`.
        let umbrella = leaves_umbrella(table, stretch.entry);
        let dome = leaves_dome(table, umbrella.name);
        let height = select(dome.height, 1e-3 * leaves_TOP, abs(dome.height) < 1e-3 * leaves_TOP);
        let first_xy = umbrella.to_unit * (stretch.start.xy - stretch.tile - umbrella.center);
        let step_xy = umbrella.to_unit * (stretch.end.xy - stretch.start.xy);
        let first = vec3f(first_xy, (stretch.start.z - dome.level - dot(dome.tilt, first_xy)) / height);
        let step = vec3f(step_xy, (stretch.end.z - stretch.start.z - dot(dome.tilt, step_xy)) / height);
        let inverse = 1.0 / max(dot(step, step), 1e-20);
        let closest = -dot(first, step) * inverse;
        let gap = length(first + closest * step);
        let chord = sqrt(max(1.0 - gap * gap, 0.0) * inverse);
        let width = ray.width.x + ray.width.y * stretch.along.x;
        let shares = closest + vec2f(-chord, chord);
        let are_met = (shares >= vec2f(0.0)) & (shares <= vec2f(1.0)) & (first.z + shares * step.z >= vec2f(0.0));
        let is_entering = are_met.x && !is_leaving;
        let share = select(shares.y, shares.x, is_entering);
        let unit = first + share * step;
        let is_met = gap < 1.0 && (is_entering || are_met.y);
        let alpha = leaves_coverage(leaves_spot(table, umbrella, unit.xy), width, alpha_map, maps_sampler);
        is_leaving = is_entering && are_met.y;
        let is_better = share <= nearest && alpha > select(0.03, crossing.alpha, ray.is_shadow);
        if is_met && is_better && (umbrella.name & leaves_NONE) != skipped {
            nearest = select(share, 1.0, ray.is_shadow);
            crossing = leaves_Crossing(mix(stretch.along.x, stretch.along.y, share), alpha, stretch.entry, unit);
        }
        stretch.entry += select(2u, 0u, is_leaving);
    }
    crossing.along = select(crossing.along, max(stretch.along.y, span.x), crossing.alpha == 0.0);
    return crossing;
}

// Where a ray comes down to `height` for the last time, or far back if it was never above that. A ray that never comes
// so low gives a place far ahead.
fn leaves_descent(ray: leaves_Ray, height: f32) -> f32 {
    let above = ray.origin.z - height;
    let slope = ray.direction.z;
    let square = slope * slope - 4.0 * ray.bend * above;
    let root = sqrt(max(square, 0.0));
    let along = select(
        -(slope + root) / max(2.0 * ray.bend, 1e-20), 2.0 * above / max(root - slope, 1e-20), slope < 0.0,
    );
    return select(along, 1e20, square < 0.0);
}

// The span of a ray that ends at its origin and lies in one `slab` of the prism, whose walls stand on the rectangle
// `bounds`. It is empty if the ray has come up through the slab's floor.
fn leaves_entry(ray: leaves_Ray, slab: vec2f, bounds: vec4f, distance: f32) -> vec2f {
    let walls = select(bounds.zw, bounds.xy, ray.direction.xy >= vec2f(0.0));
    let inward = -abs(walls - ray.origin.xy) / max(abs(ray.direction.xy), vec2f(1e-12));
    var start = max(max(inward.x, inward.y), -distance);
    // The relief is lower where it tapers, and so lower still a little further on.
    for (var i = 0; i < 3; i++) {
        let top = leaves_TOP * leaves_taper(ray.width.x + ray.width.y * min(start, 0.0));
        start = min(max(start, leaves_descent(ray, min(top, slab.y))), 0.0);
    }
    let lowest = clamp(-ray.direction.z / max(2.0 * ray.bend, 1e-20), start, 0.0);
    let depth = slab.x - ray.origin.z - lowest * (ray.direction.z + ray.bend * lowest);
    return vec2f(select(start, 0.0, depth > 0.5 * (slab.y - slab.x)), 0.0);
}

// Follows the ray from the eye to a point of the prism mesh. `view` runs from the one to the other, `spread` is the
// angle of a pixel, and `light` points to the sun. They are in the prism's space, like its attributes, which follow.
fn leaves_trace(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    view: vec3f,
    spread: f32,
    light: vec3f,
    normal: vec3f,
    u_axis: vec4f,
    v_axis: vec4f,
    bend: vec3f,
    bounds: vec4f,
    slab: vec2f,
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
    color_map: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    halo_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> leaves_Hit {
    let distance = length(view);
    let ahead = view / distance;
    let up = normalize(normal);
    let sun = vec3f(dot(light, u_axis.xyz), dot(light, v_axis.xyz), dot(light, up) * v_axis.w);
    let sunward = sun.xy / max(sun.z, length(sun.xy) + 1e-20) * 0.048674837;

    let lands = u_axis.w <= 0.0;
    let across = vec2f(dot(ahead, u_axis.xyz), dot(ahead, v_axis.xyz));
    let rise = select(dot(ahead, up), min(dot(ahead, up), -1e-3), u_axis.w <= slab.x * 1.001) * v_axis.w;
    let curve = max(dot(bend, across.xxy * across.xyy), 0.0);
    let tiles_per_unit = sqrt(length(cross(u_axis.xyz, v_axis.xyz)));
    let width = spread * tiles_per_unit * vec2f(distance, 1.0);
    let ray = leaves_Ray(vec3f(fract(uv), u_axis.w), vec3f(across, rise), curve, width, false);
    var span = leaves_entry(ray, slab, bounds - floor(uv).xyxy, distance);
    // From this far on, there is no relief.
    let flat_from = 0.03476774 / width.y - distance;
    span.y = min(span.y, flat_from);

    // The point that most of the pixel shows, how far along the ray that is, its share, and its umbrella.
    var point = vec3f(ray.origin.xy, 0.0);
    var along = 0.0;
    var greatest = 0.0;
    var chosen = leaves_NONE;

    // Soft edges let the ray through to further elements.
    var seen = leaves_Sample();
    var open = 1.0;
    var skipped = leaves_NONE;
    var is_flat = false;
    for (var layer = 0; layer < 3; layer++) {
        let crossing = leaves_march(ray, span, skipped, table, alpha_map, maps_sampler);
        if crossing.alpha == 0.0 {
            // A ray that has gone through too many cells is taken to have left the relief too.
            is_flat = lands && min(crossing.along, flat_from) < 0.0;
            break;
        }
        let umbrella = leaves_umbrella(table, crossing.entry);
        let spot = leaves_spot(table, umbrella, crossing.unit.xy);
        let pixel = width.x + width.y * crossing.along;
        let element = leaves_element(
            umbrella, crossing.unit, spot, pixel, table, vertices, color_map, alpha_map, halo_map, maps_sampler,
        );
        let share = open * select(crossing.alpha, 1.0, layer == 2 || open * (1.0 - crossing.alpha) < 0.08);
        seen += element * share;
        open -= share;
        skipped = umbrella.name & leaves_NONE;
        span.x = crossing.along;
        if share > greatest {
            point = vec3f(ray.origin.xy + crossing.along * across, element[1].w * leaves_TOP);
            along = crossing.along;
            greatest = share;
            chosen = skipped;
        }
        if open <= 0.0 {
            break;
        }
    }
    if lands && open > greatest {
        point = vec3f(ray.origin.xy, 0.0);
        along = 0.0;
        chosen = leaves_NONE;
    }

    let sun_ray = leaves_Ray(point, sun, 0.0, vec2f(0.010430322, 0.05 * tiles_per_unit), true);
    let sun_span = vec2f(
        0.0, select(0.0, (leaves_TOP - point.z) / sun.z, sun.z > 0.0 && !is_flat && (lands || open < 1.0)),
    );
    let sunlight = 1.0 - leaves_march(sun_ray, sun_span, chosen, table, alpha_map, maps_sampler).alpha;

    // One flat look-up gives the halos on what the ray met, and what the last of the relief fades into.
    let pixel = width.x + width.y * along;
    let relief = select(smoothstep(0.0, 0.3, leaves_taper(pixel)), 0.0, is_flat);
    let step_x = select(mix(ddx, vec2f(pixel, 0.0), relief), vec2f(pixel, 0.0), !lands);
    let step_y = select(mix(ddy, vec2f(0.0, pixel), relief), vec2f(0.0, pixel), !lands);
    let at = select(point.xy, uv, is_flat);
    let fading = select(0.0, select(1.0 - relief, open, is_flat), lands);
    let flat = leaves_flat(
        at, step_x, step_y, sunward, select(chosen, leaves_NONE, is_flat), fading > 0.0, table, vertices, color_map,
        alpha_map, halo_map, maps_sampler,
    );
    seen[2] = vec4f(seen[2].x, (seen[2].y + open) * flat[2].w, sunlight, 0.0);
    if is_flat {
        seen[2] = vec4f(seen[2].x, flat[2].yz * (1.0 - open), 0.0);
    }
    seen = seen * select(1.0 - fading, 1.0, is_flat) + flat * fading;
    let surface = leaves_over(seen, f32(lands));

    // The surface has turned between the end of the ray and what it met. The underside of an element faces the eye too.
    let turned = normalize(up + ahead * (2.0 * curve * along / v_axis.w));
    let tangent = normalize(u_axis.xyz - turned * dot(u_axis.xyz, turned));
    let bitangent = -normalize(v_axis.xyz - turned * dot(v_axis.xyz, turned));
    let facing = normalize(mat3x3f(tangent, bitangent, turned) * surface.normal);
    let shown = normalize(facing - ahead * relief * 2.0 * max(dot(facing, ahead), 0.0));
    return leaves_Hit(surface, shown, distance + along, seen[2].z);
}

// For a fragment stage, in uniform control flow: takes the screen derivatives itself, and packs the result. Its columns
// are colour and alpha; the normal in the prism's space, and the distance from the eye; occlusion, roughness, metallic
// and sunlight; emission and height.
fn leaves_shade(
    uv: vec2f,
    view: vec3f,
    light: vec3f,
    normal: vec3f,
    u_axis: vec4f,
    v_axis: vec4f,
    bend: vec3f,
    bounds: vec4f,
    slab: vec2f,
    table_map: texture_2d<f32>,
    vertices_map: texture_2d<f32>,
    color_map: texture_2d<f32>,
    alpha_map: texture_2d<f32>,
    halo_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> mat4x4f {
    let spread = length(dpdx(normalize(view)));
    let hit = leaves_trace(
        uv, dpdx(uv), dpdy(uv), view, spread, light, normal, u_axis, v_axis, bend, bounds, slab, table_map,
        vertices_map, color_map, alpha_map, halo_map, maps_sampler,
    );
    let surface = hit.surface;
    return mat4x4f(
        surface.color,
        vec4f(hit.normal, hit.distance),
        vec4f(surface.occlusion, surface.roughness, surface.metallic, hit.sunlight),
        vec4f(surface.emissive, surface.height),
    );
}
