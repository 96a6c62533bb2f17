    var weights = vec4f(1.0 - blend.x, blend.x, 1.0 - blend.x, blend.x) * vec4f(vec2f(1.0 - blend.y), blend.yy);
    let xs = vec4f(a.position.x, b.position.x, c.position.x, d.position.x);
    let ys = vec4f(a.position.y, b.position.y, c.position.y, d.position.y);

    // Taps that agree are sampled once, so inside a patch the loop runs once.
{% for map in maps %}
    var {{ map }} = vec4f(0.0);
{% endfor %}
    for (var taps = 0; taps < 4 && any(weights > vec4f(0.0)); taps++) {
        var tap = d;
{% for name in ["c", "b", "a"] %}
        if weights[{{ 2 - loop.index0 }}] > 0.0 {
            tap = {{ name }};
        }
{% endfor %}
        let agrees = abs(xs - tap.position.x) + abs(ys - tap.position.y) < vec4f({{ agreement | f32 }});
        let weight = dot(weights, vec4f(agrees));
        weights = select(weights, vec4f(0.0), agrees);

{% if framed %}
        // Sampling between texels softens; unless it magnifies, it leans toward the nearest texel to make up for that.
        let between = fract(tap.position - 0.5);
        let leaning = saturate(3.0 * between - 1.0);
        let at = (tap.position + (leaning - between) * smoothstep(0.3, 0.7, length(tap.turn * step_x))) / maps_size;
{% else %}
        let at = tap.position / maps_size;
{% endif %}
        let at_x = {{ "tap.turn * " if oriented }}step_x / maps_size;
        let at_y = {{ "tap.turn * " if oriented }}step_y / maps_size;
{% for map in maps %}
{% if map == "normal" %}
        let slope = textureSampleGrad(normal_map, maps_sampler, at, at_x, at_y) * 2.0 - 1.0;
{% if framed %}
        normal += weight * vec4f(tap.frame * slope.xy, slope.zw);
{% elif oriented %}
        // A normal's y points up, and the picture's points down.
        normal += weight * vec4f((slope.xy * vec2f(1.0, -1.0)) * tap.turn * vec2f(1.0, -1.0), slope.zw);
{% else %}
        normal += weight * slope;
{% endif %}
{% else %}
        {{ map }} += weight * textureSampleGrad({{ map }}_map, maps_sampler, at, at_x, at_y);
{% endif %}
{% endfor %}
    }

{% include "templates/material/assemble.wgsl" %}
