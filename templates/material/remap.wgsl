// A texkiln material. Each texel of its coordinates stores a position in the exemplar and the Jacobian of the
// mapping there; the detail comes from the exemplar at full size.
//
// Call {{ prefix }}_surface with a texture coordinate and its screen derivatives. Every texture but
// the three of coordinates{{ " and those of tone" if tone }} needs mips, and the sampler is trilinear.

{% include "templates/material/surface.wgsl" %}

// Where in the exemplar one texel of the coordinates puts the point being shaded.
struct {{ prefix }}_Tap {
    // In texels of the exemplar's textures.
    position: vec2f,
    // The Jacobian: exemplar pixels per texel of the coordinates.
    to_exemplar: mat2x2f,
    // Rotates the exemplar's normals into the mesh's tangent frame.
    frame: mat2x2f,
}

fn {{ prefix }}_bits(map: texture_2d<f32>, texel: vec2i) -> u32 {
    let bytes = vec3u(textureLoad(map, texel, 0).rgb * 255.0 + 0.5);
    return bytes.r | (bytes.g << 8u) | (bytes.b << 16u);
}

fn {{ prefix }}_tap(xs: texture_2d<f32>, ys: texture_2d<f32>, steps: texture_2d<f32>, corner: vec2f, p: vec2f) -> {{ prefix }}_Tap {
    let size = vec2f({{ size | floats }});
{% if repeats %}
    let texel = vec2i(corner - size * floor((corner + 0.5) / size));
    let offset = p - corner;
{% else %}
    let texel = vec2i(clamp(corner, vec2f(0.0), size - 1.0));
    let offset = p - vec2f(texel);
{% endif %}
    // 16 bits of position each; then the tangent's angle, its handedness, and the Jacobian's shared exponent.
    let x = {{ prefix }}_bits(xs, texel);
    let y = {{ prefix }}_bits(ys, texel);
    let rest = (x >> 16u) | ((y >> 16u) << 8u);
    // The Jacobian's four mantissas of 6 bits.
    let mantissas = (vec4u({{ prefix }}_bits(steps, texel)) >> vec4u(0u, 6u, 12u, 18u)) & vec4u(63u);
    let m = (vec4f(mantissas) - 31.0) * exp2(f32(rest >> 10u) / 4.0 - 8.0) / 31.0;
    let to_exemplar = mat2x2f(m.xy, m.zw);

    let angle = f32(rest & 511u) * (6.2831853 / 512.0);
    let handedness = 1.0 - 2.0 * f32((rest >> 9u) & 1u);
    let frame = mat2x2f(cos(angle), -sin(angle) * handedness, sin(angle), cos(angle) * handedness);
    let position = vec2f(vec2u(x, y) & vec2u(0xffffu)) / {{ fineness | f32 }};
    return {{ prefix }}_Tap(position + to_exemplar * offset, to_exemplar, frame);
}

{% if tone %}
{% include "templates/material/tone.wgsl" %}

fn {{ prefix }}_texel(corner: vec2f) -> vec2i {
    let size = vec2f({{ size | floats }});
    return vec2i({{ "corner - size * floor((corner + 0.5) / size)" if repeats else "clamp(corner, vec2f(0.0), size - 1.0)" }});
}

{% endif %}
fn {{ prefix }}_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    coordinates_x: texture_2d<f32>,
    coordinates_y: texture_2d<f32>,
    coordinates_step: texture_2d<f32>,
{% for name in (tone.textures if tone else []) %}
    {{ name }}: texture_2d<f32>,
{% endfor %}
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
    let size = vec2f({{ extent | floats }});
    let maps_size = vec2f({{ maps_size | floats }});
    let p = round({{ "fract(uv)" if repeats else "(uv - floor(uv) * vec2f(uv != vec2f(1.0)))" }} * size * 64.0) / 64.0 - 0.5;
    let low = floor(p);
    let blend = p - low;
    // Scaling the derivatives biases the mip level by log2(0.75) = -0.42, against the blur of resampling. Lower is
    // sharper and aliases more.
    let mip_bias_scale = 0.75;
    let step_x = mip_bias_scale * ddx * size;
    let step_y = mip_bias_scale * ddy * size;

{% for name, corner in [["a", "0.0, 0.0"], ["b", "1.0, 0.0"], ["c", "0.0, 1.0"], ["d", "1.0, 1.0"]] %}
    let {{ name }} = {{ prefix }}_tap(coordinates_x, coordinates_y, coordinates_step, low + vec2f({{ corner }}), p);
{% endfor %}
{% if tone %}
    let tones = mat4x4f(
{% for corner in ["0.0, 0.0", "1.0, 0.0", "0.0, 1.0", "1.0, 1.0"] %}
        {{ prefix }}_tone({{ tone.textures | join(", ") }}, {{ prefix }}_texel(low + vec2f({{ corner }}))),
{% endfor %}
    );
{% endif %}
{% include "templates/material/blend_taps.wgsl" %}
}
