// A texkiln material. Each texel of its coordinates names a point of the exemplar, and how the exemplar lies
// there; the detail comes from the exemplar at full size.
//
// Call wrapped_surface with a texture coordinate and its screen derivatives. Every texture but
// the three of coordinates needs mips, and the sampler is trilinear.

struct wrapped_Surface {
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

// A texel of the coordinates, followed to a point near it.
struct wrapped_Tap {
    // In texels of the exemplar's textures.
    position: vec2f,
    // Turns a step in the coordinates into a step on the exemplar.
    turn: mat2x2f,
    // Turns the exemplar's normals into the mesh's tangent frame.
    frame: mat2x2f,
}

fn wrapped_bits(map: texture_2d<f32>, texel: vec2i) -> u32 {
    let bytes = vec3u(textureLoad(map, texel, 0).rgb * 255.0 + 0.5);
    return bytes.r | (bytes.g << 8u) | (bytes.b << 16u);
}

fn wrapped_tap(
    xs: texture_2d<f32>,
    ys: texture_2d<f32>,
    steps: texture_2d<f32>,
    corner: vec2f,
    p: vec2f,
) -> wrapped_Tap {
    let size = vec2f(96.0, 96.0);
    let texel = vec2i(corner - size * floor((corner + 0.5) / size));
    let offset = p - corner;
    // 16 bits of position each; then the tangent's angle, its handedness, and the exponent of the steps.
    let x = wrapped_bits(xs, texel);
    let y = wrapped_bits(ys, texel);
    let rest = (x >> 16u) | ((y >> 16u) << 8u);
    // Four mantissas of 6 bits.
    let mantissas = (vec4u(wrapped_bits(steps, texel)) >> vec4u(0u, 6u, 12u, 18u)) & vec4u(63u);
    let m = (vec4f(mantissas) - 31.0) * exp2(f32(rest >> 10u) / 4.0 - 8.0) / 31.0;
    let turn = mat2x2f(m.xy, m.zw);

    let angle = f32(rest & 511u) * (6.2831853 / 512.0);
    let handedness = 1.0 - 2.0 * f32((rest >> 9u) & 1u);
    let frame = mat2x2f(cos(angle), -sin(angle) * handedness, sin(angle), cos(angle) * handedness);
    let position = vec2f(vec2u(x, y) & vec2u(0xffffu)) / 512.0;
    return wrapped_Tap(position + turn * offset, turn, frame);
}

fn wrapped_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    coordinates_x: texture_2d<f32>,
    coordinates_y: texture_2d<f32>,
    coordinates_step: texture_2d<f32>,
    color_map: texture_2d<f32>,
    normal_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> wrapped_Surface {
    let size = vec2f(96.0, 96.0);
    let maps_size = vec2f(96.0, 96.0);
    let p = round(fract(uv) * size * 64.0) / 64.0 - 0.5;
    let low = floor(p);
    let blend = p - low;
    // A slightly finer mip makes up for the softening of resampling.
    let step_x = 0.75 * ddx * size;
    let step_y = 0.75 * ddy * size;

    let a = wrapped_tap(coordinates_x, coordinates_y, coordinates_step, low + vec2f(0.0, 0.0), p);
    let b = wrapped_tap(coordinates_x, coordinates_y, coordinates_step, low + vec2f(1.0, 0.0), p);
    let c = wrapped_tap(coordinates_x, coordinates_y, coordinates_step, low + vec2f(0.0, 1.0), p);
    let d = wrapped_tap(coordinates_x, coordinates_y, coordinates_step, low + vec2f(1.0, 1.0), p);
    var weights = vec4f(1.0 - blend.x, blend.x, 1.0 - blend.x, blend.x) * vec4f(vec2f(1.0 - blend.y), blend.yy);
    let xs = vec4f(a.position.x, b.position.x, c.position.x, d.position.x);
    let ys = vec4f(a.position.y, b.position.y, c.position.y, d.position.y);

    // Taps that agree are sampled once, so inside a patch the loop runs once.
    var color = vec4f(0.0);
    var normal = vec4f(0.0);
    for (var taps = 0; taps < 4 && any(weights > vec4f(0.0)); taps++) {
        var tap = d;
        if weights[2] > 0.0 {
            tap = c;
        }
        if weights[1] > 0.0 {
            tap = b;
        }
        if weights[0] > 0.0 {
            tap = a;
        }
        let agrees = abs(xs - tap.position.x) + abs(ys - tap.position.y) < vec4f(1.0);
        let weight = dot(weights, vec4f(agrees));
        weights = select(weights, vec4f(0.0), agrees);

        // Sampling between texels softens; unless it magnifies, it leans toward the nearest texel to make up for that.
        let between = fract(tap.position - 0.5);
        let leaning = saturate(3.0 * between - 1.0);
        let at = (tap.position + (leaning - between) * smoothstep(0.3, 0.7, length(tap.turn * step_x))) / maps_size;
        let at_x = tap.turn * step_x / maps_size;
        let at_y = tap.turn * step_y / maps_size;
        color += weight * textureSampleGrad(color_map, maps_sampler, at, at_x, at_y);
        let slope = textureSampleGrad(normal_map, maps_sampler, at, at_x, at_y) * 2.0 - 1.0;
        normal += weight * vec4f(tap.frame * slope.xy, slope.zw);
    }

    var surface: wrapped_Surface;
    surface.color = color;
    surface.normal = normalize(normal.xyz + vec3f(0.0, 0.0, 1e-6));
    surface.occlusion = 1.0;
    surface.roughness = 0.8;
    surface.metallic = 0.0;
    surface.height = 0.5;
    surface.emissive = vec3f(0.0);
    return surface;
}

// For a fragment stage, in uniform control flow: takes the screen derivatives itself, and packs the result. Its columns
// are colour and alpha; the normal in tangent space; occlusion, roughness, metallic and sunlight; emission and height.
fn wrapped_shade(
    uv: vec2f,
    coordinates_x_map: texture_2d<f32>,
    coordinates_y_map: texture_2d<f32>,
    coordinates_step_map: texture_2d<f32>,
    color_map: texture_2d<f32>,
    normal_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> mat4x4f {
    let surface = wrapped_surface(
        uv, dpdx(uv), dpdy(uv), coordinates_x_map, coordinates_y_map, coordinates_step_map, color_map, normal_map,
        maps_sampler,
    );
    return mat4x4f(
        surface.color,
        vec4f(surface.normal, 0.0),
        vec4f(surface.occlusion, surface.roughness, surface.metallic, 1.0),
        vec4f(surface.emissive, surface.height),
    );
}
