{% if material.by_position %}
    let position = fragment.solid_position;
    var surface = material(position, frame.footprint * dpdx(position), frame.footprint * dpdy(position), normalize(fragment.solid_normal), fragment.solid_tangent);
{% if material.detail_textures %}
    surface = with_detail(surface, fragment.uv, frame.footprint * dpdx(fragment.uv), frame.footprint * dpdy(fragment.uv));
{% endif %}
{% else %}
    var surface = material(fragment.uv, frame.footprint * dpdx(fragment.uv), frame.footprint * dpdy(fragment.uv));
{% endif %}
    surface.color *= fragment.color;
