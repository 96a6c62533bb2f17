// A texkiln material: synthesis magnification (Lefebvre and Hoppe 2005, section 5). A small map of coordinates says
// which patch of the exemplar lies where, and the detail comes from the exemplar at full size.
//
// Call flat_surface with a texture coordinate and its screen derivatives. Every texture but `coordinates`
// needs mips, and the sampler is trilinear.

struct flat_Surface {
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

// A texel of the coordinate map, followed to a point `offset` texels from its corner.
struct flat_Tap {
    // In texels of the exemplar's textures.
    position: vec2f,
}

fn flat_tap(coordinates: texture_2d<f32>, texel: vec2i, offset: vec2f) -> flat_Tap {
    let bytes = vec3u(textureLoad(coordinates, texel, 0).rgb * 255.0 + 0.5);
    let code = bytes.r | (bytes.g << 8u) | (bytes.b << 16u);
    let spot = vec2u(code & 63u, (code >> 6u) & 63u);
    var position = vec2f(spot) * 1.0 + offset;
    return flat_Tap(position);
}

fn flat_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    coordinates: texture_2d<f32>,
    color_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> flat_Surface {
    let last = vec2i(32, 32) - 1;
    let size = vec2f(32.0, 32.0);
    let maps_size = vec2f(64.0, 64.0);

    // Rounding makes a texel's value the same in every window that shows it.
    let p = round(fract(uv) * size * 64.0) / 64.0;
    let step_x = round(ddx * size * 256.0) / 256.0;
    let step_y = round(ddy * size * 256.0) / 256.0;

    // Two columns and rows of the coordinate map around p, and where they begin. They lie apart as far as the pixel is
    // wide, so that the borders between patches are filtered too.
    let apart = clamp(0.3 * (abs(step_x) + abs(step_y)) - 0.5, vec2f(0.0), 0.25 * size);
    let below = vec2i(floor((p - apart) / 1.0 - 0.5));
    let above = vec2i(floor((p + apart) / 1.0 - 0.5)) + 1;
    let before_first = below < vec2i(0);
    let after_last = above > last;
    let low = select(below, max(below + last + 1, vec2i(0)), before_first);
    let high = select(above, min(above - last - 1, last), after_last);
    let low_corner = vec2f(low) * 1.0 - size * vec2f(before_first);
    let high_corner = vec2f(high) * 1.0 + size * vec2f(after_last);
    let blend = saturate((p - low_corner - 0.5) / max(high_corner - low_corner, vec2f(0.01)));

    let a = flat_tap(coordinates, low, p - low_corner);
    let b = flat_tap(coordinates, vec2i(high.x, low.y), p - vec2f(high_corner.x, low_corner.y));
    let c = flat_tap(coordinates, vec2i(low.x, high.y), p - vec2f(low_corner.x, high_corner.y));
    let d = flat_tap(coordinates, high, p - high_corner);
    var weights = vec4f(1.0 - blend.x, blend.x, 1.0 - blend.x, blend.x) * vec4f(vec2f(1.0 - blend.y), blend.yy);
    let xs = vec4f(a.position.x, b.position.x, c.position.x, d.position.x);
    let ys = vec4f(a.position.y, b.position.y, c.position.y, d.position.y);

    // Taps that agree are sampled once, so inside a patch the loop runs once.
    var color = vec4f(0.0);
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
        let agrees = abs(xs - tap.position.x) + abs(ys - tap.position.y) < vec4f(0.01);
        let weight = dot(weights, vec4f(agrees));
        weights = select(weights, vec4f(0.0), agrees);

        let at = tap.position / maps_size;
        let at_x = step_x / maps_size;
        let at_y = step_y / maps_size;
        color += weight * textureSampleGrad(color_map, maps_sampler, at, at_x, at_y);
    }

    var surface: flat_Surface;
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
fn flat_shade(
    uv: vec2f,
    coordinates_map: texture_2d<f32>,
    color_map: texture_2d<f32>,
    maps_sampler: sampler,
) -> mat4x4f {
    let surface = flat_surface(uv, dpdx(uv), dpdy(uv), coordinates_map, color_map, maps_sampler);
    return mat4x4f(
        surface.color,
        vec4f(surface.normal, 0.0),
        vec4f(surface.occlusion, surface.roughness, surface.metallic, 1.0),
        vec4f(surface.emissive, surface.height),
    );
}
