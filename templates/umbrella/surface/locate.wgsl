// The elements lie on a mesh. Positions are in the space in which it was baked, measured in tiles from the corner of a
// grid of voxels. One tile is the mean length on the surface of one unit of UV.

// The side of a voxel, and the voxels along each axis.
const {{ prefix }}_VOXEL = {{ on_surface.voxel | f32 }};
const {{ prefix }}_VOXELS = vec3f({{ on_surface.voxels | floats }});

// The surface at a UV.
struct {{ prefix }}_Point {
    position: vec3f,
    // Tangent, bitangent and normal.
    frame: mat3x3f,
    // The tiles that one unit of UV covers here.
    stretch: f32,
}

// An element's place in space.
struct {{ prefix }}_Decal {
    origin: vec3f,
    // Right, up and normal.
    frame: mat3x3f,
    // How far the surface under it lies from its plane, at most.
    depth: f32,
}

fn {{ prefix }}_position(table: texture_2d<f32>, address: u32) -> vec3f {
    let words = vec3u({{ prefix }}_word(table, address), {{ prefix }}_word(table, address + 1u), {{ prefix }}_word(table, address + 2u));
    return vec3f(words) * {{ (on_surface.extent / 16777215) | f32 }};
}

fn {{ prefix }}_corner_uv(table: texture_2d<f32>, address: u32) -> vec2f {
    return vec2f(vec2u({{ prefix }}_word(table, address), {{ prefix }}_word(table, address + 1u))) * (3.0 / 16777215.0) - 1.0;
}

// A vertex's position, normal and tangent.
fn {{ prefix }}_vertex(table: texture_2d<f32>, address: u32) -> mat3x3f {
    let pairs = transpose(mat3x2f({{ prefix }}_pair(table, address + 3u), {{ prefix }}_pair(table, address + 4u), {{ prefix }}_pair(table, address + 5u)));
    return mat3x3f({{ prefix }}_position(table, address), pairs[0] * 2.0 - 1.0, pairs[1] * 2.0 - 1.0);
}

// The squared distance from the origin to the segment from `a` to `b`.
fn {{ prefix }}_to_segment(a: vec2f, b: vec2f) -> f32 {
    let nearest = mix(a, b, saturate(dot(a, a - b) / max(dot(a - b, a - b), 1e-20)));
    return dot(nearest, nearest);
}

// Finds the triangle at `uv`. In a gutter it extrapolates the nearest, so that filtering at a seam reads the other side.
fn {{ prefix }}_locate(uv: vec2f, table: texture_2d<f32>) -> {{ prefix }}_Point {
    let side = {{ on_surface.triangle_side | f32 }};
    let cell = min(floor(uv * side), vec2f(side - 1.0));
    let list = {{ prefix }}_word(table, {{ on_surface.addresses.triangle_cells }}u + u32(cell.y * side + cell.x));
    let last = list + {{ prefix }}_word(table, list);
    var found = {{ on_surface.addresses.triangles }}u;
    var least = 1e9;
    // Twice the signed area that the point spans with each edge.
    var areas = vec3f(1.0);
    for (var entry = list + 1u; entry <= last && least > 0.0; entry++) {
        let address = {{ on_surface.addresses.triangles }}u + 9u * {{ prefix }}_word(table, entry);
        let corners = mat3x2f({{ prefix }}_corner_uv(table, address), {{ prefix }}_corner_uv(table, address + 2u), {{ prefix }}_corner_uv(table, address + 4u));
        let middle = 0.5 * (min(min(corners[0], corners[1]), corners[2]) + max(max(corners[0], corners[1]), corners[2]));
        let p = uv - round(uv - middle);
        let a = corners[0] - p;
        let b = corners[1] - p;
        let c = corners[2] - p;
        let spans = cross(vec3f(a.x, b.x, c.x), vec3f(a.y, b.y, c.y));
        let is_inside = all(spans > vec3f(0.0)) || all(spans < vec3f(0.0));
        let gap = select(min(min({{ prefix }}_to_segment(a, b), {{ prefix }}_to_segment(b, c)), {{ prefix }}_to_segment(c, a)), 0.0, is_inside);
        if gap < least && spans.x + spans.y + spans.z != 0.0 {
            least = gap;
            found = address;
            areas = spans;
        }
    }

    let first = {{ on_surface.addresses.vertices }}u + 7u * {{ prefix }}_word(table, found + 6u);
    let a = {{ prefix }}_vertex(table, first);
    let b = {{ prefix }}_vertex(table, {{ on_surface.addresses.vertices }}u + 7u * {{ prefix }}_word(table, found + 7u));
    let c = {{ prefix }}_vertex(table, {{ on_surface.addresses.vertices }}u + 7u * {{ prefix }}_word(table, found + 8u));
    let area = areas.x + areas.y + areas.z;
    let weights = areas / area;
    let clamped = max(weights, vec3f(0.0)) / dot(max(weights, vec3f(0.0)), vec3f(1.0));
    let inside = a * clamped.x + b * clamped.y + c * clamped.z;
    let beyond = (b[0] - a[0]) * (weights.y - clamped.y) + (c[0] - a[0]) * (weights.z - clamped.z);
    let position = inside[0] + beyond * min(1.0, {{ on_surface.extrapolation | f32 }} / max(length(beyond), 1e-12));

    let normal = normalize(inside[1]);
    let tangent = normalize(inside[2] - normal * dot(inside[2], normal) + 1e-6);
    let bitangent = cross(normal, tangent) * (1.0 - 2.0 * f32({{ prefix }}_word(table, first + 6u)));
    let stretch = sqrt(length(cross(b[0] - a[0], c[0] - a[0])) / abs(area));
    return {{ prefix }}_Point(position, mat3x3f(tangent, bitangent, normal), clamp(stretch, 0.01, 16.0));
}

// A voxel's lists: the address of the flat one, of the relief one, and of the end of that. For a voxel without any, w is
// how many empty voxels surround it in every direction.
fn {{ prefix }}_voxel(table: texture_2d<f32>, voxel: vec3f) -> vec4u {
    let at = vec3u(clamp(voxel, vec3f(0.0), {{ prefix }}_VOXELS - 1.0));
    let size = vec3u({{ prefix }}_VOXELS);
    let word = {{ prefix }}_word(table, {{ on_surface.addresses.voxels }}u + at.x + size.x * (at.y + size.y * at.z));
    let is_empty = word < 16u;
    let lengths = select({{ prefix }}_word(table, word), 0u, is_empty);
    let relief = word + 1u + (lengths & 4095u);
    return vec4u(word + 1u, relief, relief + (lengths >> 12u), select(0u, word - 1u, is_empty));
}

fn {{ prefix }}_decal_address(id: u32) -> u32 {
    return {{ on_surface.addresses.decals }}u + 7u * id;
}

fn {{ prefix }}_decal(table: texture_2d<f32>, id: u32) -> {{ prefix }}_Decal {
    let address = {{ prefix }}_decal_address(id);
    let q = normalize(vec4f({{ prefix }}_pair(table, address + 4u), {{ prefix }}_pair(table, address + 5u)) * 2.0 - 1.0);
    let right = vec3f(1.0, 0.0, 0.0) + 2.0 * cross(q.xyz, vec3f(q.w, q.z, -q.y));
    let up = vec3f(0.0, 1.0, 0.0) + 2.0 * cross(q.xyz, vec3f(-q.z, q.w, q.x));
    let depth = {{ prefix }}_pair(table, address + 3u).y * {{ on_surface.reach | f32 }};
    return {{ prefix }}_Decal({{ prefix }}_position(table, address), mat3x3f(right, up, cross(right, up)), depth);
}

// An offset in space, in a decal's coordinates: x right, y down, and z the height over its plane.
fn {{ prefix }}_local(decal: {{ prefix }}_Decal, offset: vec3f) -> vec3f {
    return (offset * decal.frame) * vec3f(1.0, -1.0, 1.0);
}

// Where a point of the surface lies in the atlas of cut-outs, and in the umbrella's unit space.
struct {{ prefix }}_Projection {
    coord: {{ prefix }}_AtlasCoord,
    unit: vec2f,
}

// Lays a point flat at its true distance from the decal's origin, which approximates the exponential map.
fn {{ prefix }}_project(
    position: vec3f,
    normal: vec3f,
    decal: {{ prefix }}_Decal,
    umbrella: {{ prefix }}_Umbrella,
    table: texture_2d<f32>,
) -> {{ prefix }}_Projection {
    let local = {{ prefix }}_local(decal, position - decal.origin);
    let unit = umbrella.to_unit * local.xy * sqrt(1.0 + local.z * local.z / (dot(local.xy, local.xy) + {{ on_surface.softening | f32 }}));
    var coord = {{ prefix }}_atlas_coord(table, umbrella, unit);
    coord.is_inside = coord.is_inside && abs(local.z) <= decal.depth && dot(normal, decal.frame[2]) > {{ on_surface.min_facing | f32 }};
    return {{ prefix }}_Projection(coord, unit);
}
