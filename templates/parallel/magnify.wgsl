// A texkiln material: synthesis magnification (Lefebvre and Hoppe 2005, section 5). A small map of coordinates says
// which patch of the exemplar lies where, and the detail comes from the exemplar at full size.
//
// Call {{ prefix }}_surface with a texture coordinate and its screen derivatives. Every texture but `coordinates`
{% if tone and not windowed %}
// and `{{ tone.textures | join("` and `") }}`
{% endif %}
// needs mips, and the sampler is trilinear.

{% include "templates/material/surface.wgsl" %}

// Where in the exemplar one texel of the coordinate map puts the point being shaded.
struct {{ prefix }}_Tap {
    // In texels of the exemplar's textures.
    position: vec2f,
{% if oriented %}
    // Maps a step on the material to a step on the exemplar: a flip or a quarter rotation.
    to_exemplar: mat2x2f,
{% endif %}
}

fn {{ prefix }}_tap(coordinates: texture_2d<f32>, texel: vec2i, offset: vec2f) -> {{ prefix }}_Tap {
    let bytes = vec3u(textureLoad(coordinates, texel, 0).rgb * 255.0 + 0.5);
    let code = bytes.r | (bytes.g << 8u) | (bytes.b << 16u);
    let coord = vec2u(code & {{ 2 ** bits[0] - 1 }}u, (code >> {{ bits[0] }}u) & {{ 2 ** bits[1] - 1 }}u);
    var position = vec2f(coord) * {{ unit | f32 }} + offset;
{% if oriented or sources | length > 1 %}
    let layer = code >> {{ bits[0] + bits[1] }}u;
{% endif %}
{% if sources | length > 1 %}
    // The size of each exemplar, and its corner in the textures.
    var source = vec4f({{ sources[0].size | floats }}, {{ sources[0].corner | floats }});
{% for source in sources[1:] %}
    source = select(source, vec4f({{ source.size | floats }}, {{ source.corner | floats }}), layer >> {{ 3 if oriented else 0 }}u == {{ loop.index }}u);
{% endfor %}
{% endif %}
{% if oriented %}
    let signs = select(vec2f(1.0), vec2f(-1.0), (vec2u(layer) & vec2u(1u, 2u)) != vec2u(0u));
    let swap = f32((layer >> 2u) & 1u);
    let to_exemplar = mat2x2f(vec2f(1.0 - swap, swap) * signs, vec2f(swap, 1.0 - swap) * signs);
    let extent = ceil({{ "source.xy" if sources | length > 1 else "vec2f(" ~ sources[0].size | floats ~ ")" }} / {{ reduction | f32 }} - 0.001) * {{ reduction | f32 }};
    position = to_exemplar * position + extent * max(-signs, vec2f(0.0));
{% endif %}
    return {{ prefix }}_Tap(position{{ " + source.zw" if sources | length > 1 }}{{ ", to_exemplar" if oriented }});
}

{% if tone %}
{% include "templates/material/tone.wgsl" %}

{% endif %}
fn {{ prefix }}_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    coordinates: texture_2d<f32>,
{% for name in (tone.textures if tone and not windowed else []) %}
    {{ name }}: texture_2d<f32>,
{% endfor %}
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
{% if windowed %}
    let last = vec2i(textureDimensions(coordinates)){{ " / vec2i(2, 1)" if tone }} - 1;
    let size = vec2f(last + 1) * {{ reduction | f32 }};
{% else %}
    let last = vec2i({{ coordinates_size | list }}) - 1;
    let size = vec2f({{ size | floats }});
{% endif %}
    let maps_size = vec2f({{ maps_size | floats }});

    // Rounding makes a texel's value the same in every window that shows it.
{% if toroidal %}
    let p = round(fract(uv) * size * 64.0) / 64.0;
{% elif windowed %}
    let p = round(saturate(uv) * size * 64.0) / 64.0;
{% else %}
    let p = round((uv - floor(uv) * vec2f(uv != vec2f(1.0))) * size * 64.0) / 64.0 + vec2f({{ phase | floats }});
{% endif %}
    let step_x = round(ddx * size * 256.0) / 256.0;
    let step_y = round(ddy * size * 256.0) / 256.0;

    // Four taps of the coordinate map around p. Under minification they spread by a share of the pixel's footprint
    // each way, which antialiases the borders between patches. A larger share aliases less and blurs more.
    let tap_spread = 0.3;
    let apart = clamp(tap_spread * (abs(step_x) + abs(step_y)) - {{ (reduction / 2) | f32 }}, vec2f(0.0), 0.25 * size);
    let below = vec2i(floor((p - apart) / {{ reduction | f32 }} - 0.5));
    let above = vec2i(floor((p + apart) / {{ reduction | f32 }} - 0.5)) + 1;
{% if toroidal %}
    let before_first = below < vec2i(0);
    let after_last = above > last;
    let low = select(below, max(below + last + 1, vec2i(0)), before_first);
    let high = select(above, min(above - last - 1, last), after_last);
    let low_corner = vec2f(low) * {{ reduction | f32 }} - size * vec2f(before_first);
    let high_corner = vec2f(high) * {{ reduction | f32 }} + size * vec2f(after_last);
{% else %}
    let low = clamp(below, vec2i(0), last);
    let high = min(max(above, low + 1), last);
    let low_corner = vec2f(low) * {{ reduction | f32 }};
    let high_corner = vec2f(high) * {{ reduction | f32 }};
{% endif %}
    let blend = saturate((p - low_corner - {{ (reduction / 2) | f32 }}) / max(high_corner - low_corner, vec2f(0.01)));

    let a = {{ prefix }}_tap(coordinates, low, p - low_corner);
    let b = {{ prefix }}_tap(coordinates, vec2i(high.x, low.y), p - vec2f(high_corner.x, low_corner.y));
    let c = {{ prefix }}_tap(coordinates, vec2i(low.x, high.y), p - vec2f(low_corner.x, high_corner.y));
    let d = {{ prefix }}_tap(coordinates, high, p - high_corner);
{% if tone %}
    let tones = mat4x4f(
{% for texel in ["low", "vec2i(high.x, low.y)", "vec2i(low.x, high.y)", "high"] %}
        {{ prefix }}_tone({{ "coordinates" if windowed else tone.textures | join(", ") }}, {{ texel }}),
{% endfor %}
    );
{% endif %}
{% include "templates/material/blend_taps.wgsl" %}
}
