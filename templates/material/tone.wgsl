// The change of tone at one texel of the coordinates: the gains of linear red, green and blue, and the height's offset.
{% if windowed %}
// A window of the canvas holds the gains in its right half, and the offset's two bytes in the alpha of both halves.
fn {{ prefix }}_tone(coordinates: texture_2d<f32>, texel: vec2i) -> vec4f {
    let half = vec2i(i32(textureDimensions(coordinates).x) / 2, 0);
    let gain = round(textureLoad(coordinates, texel + half, 0) * 255.0);
    let offset = vec2f(round(textureLoad(coordinates, texel, 0).a * 255.0), gain.a);
{% else %}
fn {{ prefix }}_tone({% for name in tone.textures %}{{ name }}: texture_2d<f32>, {% endfor %}texel: vec2i) -> vec4f {
    let gain = {{ "round(textureLoad(color_gain, texel, 0) * 255.0)" if "color" in maps else "vec4f(128.0)" }};
    let offset = {{ "round(textureLoad(height_offset, texel, 0).rg * 255.0)" if "height" in maps else "vec2f(0.0, 128.0)" }};
{% endif %}
    let stops = (gain.rgb - 128.0) / {{ tone.gain_steps | f32 }};
    return vec4f(exp2(stops), (offset.x + 256.0 * offset.y - 32768.0) / {{ tone.height_steps | f32 }});
}
