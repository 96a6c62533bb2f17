// A texkiln material: a solid, which is looked up by position. Each voxel near the surface names a point of the
// exemplar for each of three planes, and the detail comes from the exemplars at full size.
//
// Call carved_solid with a position, its screen derivatives, and the mesh's unit normal and tangent there. Every
// texture but `pages` and `voxels` needs mips, and the sampler is trilinear.

struct carved_Surface {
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

// An exemplar, as one plane of one region shows it.
struct carved_Plane {
    // Where its picture runs, in the local frame.
    right: vec3f,
    down: vec3f,
    weight: f32,
    // Its corner and size in the textures, and the texels that a voxel spans.
    corner: vec2f,
    size: vec2f,
    texels: vec2f,
}

fn carved_plane(index: i32) -> carved_Plane {
    if index == 0 {
        return carved_Plane(
            vec3f(1.0, 0.0, 0.0), vec3f(0.0, -1.0, 0.0), 0.5, vec2f(0.0, 0.0), vec2f(64.0, 64.0), vec2f(4.0, 4.0),
        );
    }
    if index == 1 {
        return carved_Plane(
            vec3f(0.0, 0.0, -1.0), vec3f(0.0, -1.0, 0.0), 0.5, vec2f(0.0, 0.0), vec2f(64.0, 64.0), vec2f(4.0, 4.0),
        );
    }
    return carved_Plane(
        vec3f(1.0, 0.0, 0.0), vec3f(0.0, 0.0, 1.0), 0.0, vec2f(0.0, 0.0), vec2f(64.0, 64.0), vec2f(4.0, 4.0),
    );
}

// The 24 bits at `index` of a texture that is 2^`bits` wide.
fn carved_word(map: texture_2d<f32>, index: u32, bits: u32) -> u32 {
    let bytes = vec3u(textureLoad(map, vec2i(vec2u(index & ((1u << bits) - 1u), index >> bits)), 0).rgb * 255.0 + 0.5);
    return bytes.r | (bytes.g << 8u) | (bytes.b << 16u);
}

fn carved_pair(word: u32) -> vec2f {
    return vec2f(vec2u(word & 4095u, word >> 12u)) / 4096.0;
}

// The words at four corners of a cell, from `first` on.
fn carved_corners(voxels: texture_2d<f32>, first: u32) -> vec4u {
    return vec4u(
        carved_word(voxels, first + 0u, 7u),
        carved_word(voxels, first + 1u, 7u),
        carved_word(voxels, first + 5u, 7u),
        carved_word(voxels, first + 6u, 7u),
    );
}

// The number, from 1, of the brick that holds `cell` of `region`; or 0.
fn carved_brick(pages: texture_2d<f32>, cell: vec3i, region: i32) -> u32 {
    let count = vec3i(1, 1, 1);
    let page = cell >> vec3u(3u);
    if any(cell < vec3i(0)) || any(page >= count) {
        return 0u;
    }
    let first = carved_word(pages, u32(page.x + count.x * (page.y + count.y * (page.z + count.z * region))), 5u);
    let within = vec3u(cell) & vec3u(7u);
    return select(carved_word(pages, 512u * first + within.x + 8u * within.y + 64u * within.z, 5u), 0u, first == 0u);
}

// The trilinear weights of the four near corners, then of the four far ones.
fn carved_weights(t: vec3f) -> mat2x4f {
    let across = vec4f(1.0 - t.x, t.x, 1.0 - t.x, t.x) * vec4f(vec2f(1.0 - t.y), t.yy);
    return mat2x4f(across * (1.0 - t.z), across * t.z);
}

fn carved_turned(turn: vec4f, v: vec3f) -> vec3f {
    return v + 2.0 * cross(turn.xyz, cross(turn.xyz, v) + turn.w * v);
}

// The sums of weighted samples.
struct carved_Sum {
    color: vec4f,
    weight: f32,
    squares: f32,
}

// A point among eight voxels.
struct carved_Place {
    // From the first of them, and the screen derivatives, in voxels.
    offset: vec3f,
    step_x: vec3f,
    step_y: vec3f,
    weights: mat2x4f,
    // The mesh's tangent and bitangent.
    frame: mat2x3f,
}

// Adds what the voxels from `first` on show of `plane`, whose axes are in the world and whose weight is its share.
fn carved_add_plane(
    before: carved_Sum,
    place: carved_Place,
    plane: carved_Plane,
    first: u32,
    voxels: texture_2d<f32>,
    color_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> carved_Sum {
    let maps_size = vec2f(64.0, 64.0);
    let to_picture = mat3x2f(
        vec2f(plane.right.x, plane.down.x) * plane.texels,
        vec2f(plane.right.y, plane.down.y) * plane.texels,
        vec2f(plane.right.z, plane.down.z) * plane.texels,
    );
    // Where each of the eight says that the point lies. A voxel that was not synthesized is 0.
    let near_codes = carved_corners(voxels, first);
    let near_start = plane.corner + to_picture * (place.offset);
    let near_x = vec4f(near_codes & vec4u(4095u)) * (plane.size.x / 4096.0) + near_start.x
        - vec4f(0.0, 1.0, 0.0, 1.0) * to_picture[0].x - vec4f(0.0, 0.0, 1.0, 1.0) * to_picture[1].x;
    let near_y = vec4f(near_codes >> vec4u(12u)) * (plane.size.y / 4096.0) + near_start.y
        - vec4f(0.0, 1.0, 0.0, 1.0) * to_picture[0].y - vec4f(0.0, 0.0, 1.0, 1.0) * to_picture[1].y;
    var near = select(place.weights[0], vec4f(0.0), near_codes == vec4u(0u));
    let far_codes = carved_corners(voxels, first + 25u);
    let far_start = plane.corner + to_picture * (place.offset - vec3f(0.0, 0.0, 1.0));
    let far_x = vec4f(far_codes & vec4u(4095u)) * (plane.size.x / 4096.0) + far_start.x
        - vec4f(0.0, 1.0, 0.0, 1.0) * to_picture[0].x - vec4f(0.0, 0.0, 1.0, 1.0) * to_picture[1].x;
    let far_y = vec4f(far_codes >> vec4u(12u)) * (plane.size.y / 4096.0) + far_start.y
        - vec4f(0.0, 1.0, 0.0, 1.0) * to_picture[0].y - vec4f(0.0, 0.0, 1.0, 1.0) * to_picture[1].y;
    var far = select(place.weights[1], vec4f(0.0), far_codes == vec4u(0u));
    // A slightly finer mip makes up for the softening of resampling.
    let at_x = 0.7 * (to_picture * place.step_x);
    let at_y = 0.7 * (to_picture * place.step_y);

    // Voxels that agree are sampled once, the heaviest first.
    var sum = before;
    for (var taps = 0; taps < 6; taps++) {
        let larger = max(near, far);
        let most = max(max(larger.x, larger.y), max(larger.z, larger.w));
        if most < 0.01 {
            break;
        }
        var heaviest = vec2f(0.0);
        heaviest = select(heaviest, vec2f(near_x.x, near_y.x), near.x == most);
        heaviest = select(heaviest, vec2f(near_x.y, near_y.y), near.y == most);
        heaviest = select(heaviest, vec2f(near_x.z, near_y.z), near.z == most);
        heaviest = select(heaviest, vec2f(near_x.w, near_y.w), near.w == most);
        heaviest = select(heaviest, vec2f(far_x.x, far_y.x), far.x == most);
        heaviest = select(heaviest, vec2f(far_x.y, far_y.y), far.y == most);
        heaviest = select(heaviest, vec2f(far_x.z, far_y.z), far.z == most);
        heaviest = select(heaviest, vec2f(far_x.w, far_y.w), far.w == most);
        let near_share = near * vec4f(abs(near_x - heaviest.x)
            + abs(near_y - heaviest.y) < vec4f(1.2 * plane.texels.x));
        near -= near_share;
        let far_share = far * vec4f(abs(far_x - heaviest.x) + abs(far_y - heaviest.y) < vec4f(1.2 * plane.texels.x));
        far -= far_share;
        let share = dot(near_share + far_share, vec4f(1.0));
        let point = vec2f(
            dot(near_share, near_x) + dot(far_share, far_x), dot(near_share, near_y) + dot(far_share, far_y),
        ) / share;

        // Sampling between texels softens; unless it magnifies, it leans toward the nearest texel to make up for that.
        let between = fract(point - 0.5);
        let at = (point + (saturate(3.0 * between - 1.0) - between) * smoothstep(0.3, 0.7, length(at_x))) / maps_size;
        let weight = share * plane.weight;
        let color = textureSampleGrad(color_map, maps_sampler, at, at_x / maps_size, at_y / maps_size);
        sum.color += weight * vec4f(sqrt(max(color.rgb, vec3f(0.0))), color.a);
        sum.weight += weight;
        sum.squares += weight * weight;
    }
    return sum;
}

fn carved_solid(
    position: vec3f,
    ddx: vec3f,
    ddy: vec3f,
    mesh_normal: vec3f,
    mesh_tangent: vec4f,
    pages: texture_2d<f32>,
    voxels: texture_2d<f32>,
    color_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> carved_Surface {
    let per_metre = 8.421052;
    let p = position * per_metre - 0.5;
    let low = vec3i(floor(p)) - vec3i(4, -4, -8);
    let in_brick = vec3u(low) & vec3u(3u);
    let corner = in_brick.x + 5u * in_brick.y + 25u * in_brick.z;
    let offset = p - floor(p);
    // The blend between voxels is steep, and a surface that lies between two slices shows one of them.
    let outward = mesh_normal * mesh_normal;
    let blend = saturate((offset - 0.5 + 0.03 * step(vec3f(0.9999), outward)) / min(
        0.01 + 5.0 * sqrt(saturate(1.0 - outward)), 0.7 + 0.3 * outward,
    ) + 0.5);
    let frame = mat2x3f(mesh_tangent.xyz, cross(mesh_normal, mesh_tangent.xyz) * mesh_tangent.w);
    let place = carved_Place(offset, ddx * per_metre, ddy * per_metre, carved_weights(blend), frame);

    var color = vec4f(0.0);
    var uncovered = 1.0;
    for (var region = 0; region >= 0 && uncovered > 0.0; region--) {
        var sum: carved_Sum;
        var cover = select(0.0, uncovered, region == 0);
        let brick = carved_brick(pages, low >> vec3u(2u), region);
        if brick != 0u {
            let first = (brick - 1u) * 384u;
            let turn = vec4f(0.0, 0.0, 0.0, 1.0);
            let scale = 1.0;
            let a = carved_plane(3 * region);
            let b = carved_plane(3 * region + 1);
            let c = carved_plane(3 * region + 2);
            var shares = vec3f(a.weight, b.weight, c.weight);
            // The surface shows the plane that faces it most, or their mean if none does.
            let local_normal = carved_turned(vec4f(-turn.xyz, turn.w), mesh_normal);
            let facing = abs(local_normal * mat3x3f(
                cross(a.right, a.down), cross(b.right, b.down), cross(c.right, c.down),
            )) * sign(shares);
            let best = max(facing.x, max(facing.y, facing.z));
            shares *= max(facing - best + mix(0.6, 0.1, smoothstep(0.2, 0.6, best)), vec3f(0.0));
            for (var index = 0; index < 3; index++) {
                var plane = carved_plane(3 * region + index);
                plane.right = carved_turned(turn, plane.right) / scale;
                plane.down = carved_turned(turn, plane.down) / scale;
                plane.weight = shares[index];
                if plane.weight > 0.0 && cover > 0.0 {
                    sum = carved_add_plane(
                        sum, place, plane, first + 128u * u32(index) + corner, voxels, color_map, maps_sampler,
                    );
                }
            }
        }

        // Samples agree only in part, so their mean lacks contrast; this gives it back. With none, it is
        // the exemplar's mean.
        let total = max(sum.weight, 1e-12);
        let gain = 1.05 * inverseSqrt(mix(sum.squares / (total * total), 1.0, 0.55)) / total;
        var mean_color = vec4f(0.43918365, 0.42855048, 0.36843148, 1.0);
        color += cover * (mean_color + (sum.color - sum.weight * mean_color) * gain);
        uncovered -= cover;
    }
    color = clamp(color, vec4f(0.0), vec4f(vec3f(1.0), 1.0));
    color = vec4f(color.rgb * color.rgb, color.a);

    var surface: carved_Surface;
    surface.color = color;
    surface.normal = vec3f(0.0, 0.0, 1.0);
    surface.occlusion = 1.0;
    surface.roughness = 0.8;
    surface.metallic = 0.0;
    surface.height = 0.5;
    surface.emissive = vec3f(0.0);
    return surface;
}

// For a fragment stage, in uniform control flow: takes the screen derivatives itself, and packs the result. Its columns
// are colour and alpha; the normal in tangent space; occlusion, roughness, metallic and sunlight; emission and height.
fn carved_shade(
    position: vec3f,
    normal: vec3f,
    tangent: vec4f,
    pages_map: texture_2d<f32>,
    voxels_map: texture_2d<f32>,
    color_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> mat4x4f {
    let surface = carved_solid(
        position, dpdx(position), dpdy(position), normalize(normal), tangent, pages_map, voxels_map, color_map,
        maps_sampler,
    );
    return mat4x4f(
        surface.color,
        vec4f(surface.normal, 0.0),
        vec4f(surface.occlusion, surface.roughness, surface.metallic, 1.0),
        vec4f(surface.emissive, surface.height),
    );
}
