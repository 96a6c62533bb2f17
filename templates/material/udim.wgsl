{{ inner }}
// Takes UVs that are laid out over UDIM tiles. The data textures hold the whole grid of tiles, with 1001 at the bottom left.
fn {{ name }}(
{% if material.by_position %}
    synthesized: {{ material.prefix }}_Surface,
{% endif %}
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
{% for name in textures %}
    {{ name }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ material.prefix }}_Surface {
    let grid = vec2f({{ material.udim_grid | floats }});
    let in_grid = (uv + vec2f(0.0, grid.y - 1.0)) / grid;
    return {{ material.prefix }}_grid({{ "synthesized, " if material.by_position }}in_grid, ddx / grid, ddy / grid, {% for name in textures %}{{ name }}_map, {% endfor %}maps_sampler);
}
