    var weights = vec4f(1.0 - blend.x, blend.x, 1.0 - blend.x, blend.x) * vec4f(vec2f(1.0 - blend.y), blend.yy);
    let xs = vec4f(a.position.x, b.position.x, c.position.x, d.position.x);
    let ys = vec4f(a.position.y, b.position.y, c.position.y, d.position.y);

    // Taps less than this many exemplar pixels apart are merged and sampled once, so inside a patch the loop runs once.
    let tap_merge_distance = {{ tap_merge_distance | f32 }};
{% for map in maps %}
    var {{ map }} = vec4f(0.0);
{% endfor %}
    for (var taps = 0; taps < 4 && any(weights > vec4f(0.0)); taps++) {
        var tap = d;
{% for name in ["c", "b", "a"] %}
{% if nearest %}
        if all(weights <= vec4f(weights[{{ 2 - loop.index0 }}])) {
{% else %}
        if weights[{{ 2 - loop.index0 }}] > 0.0 {
{% endif %}
            tap = {{ name }};
        }
{% endfor %}
        let merged = abs(xs - tap.position.x) + abs(ys - tap.position.y) < vec4f(tap_merge_distance);
{% if warped %}
        // The taps of one warped element differ a little, and their positions are interpolated.
        let shares = weights * vec4f(merged) / dot(weights, vec4f(merged));
        tap.position += vec2f(dot(xs - tap.position.x, shares), dot(ys - tap.position.y, shares));
{% endif %}
{% if nearest %}
        // Only the heaviest tap counts.
        let weight = 1.0;
        weights = vec4f(0.0);
{% else %}
        let weight = dot(weights, vec4f(merged));
{% if tone %}
        let tone = tones * (weights * vec4f(merged));
{% endif %}
        weights = select(weights, vec4f(0.0), merged);
{% endif %}

{% if nearest %}
        let at = (floor(tap.position) + 0.5) / maps_size;
{% elif framed or warped %}
        // Sharpened bilinear filtering, against the blur of resampling: the weights ramp this many times as steeply.
        // 1 is plain bilinear; higher nears point sampling, which is sharper and aliases more.
        let bilinear_sharpness = 3.0;
        // It fades in over this range of exemplar pixels per step, since under magnification it would look blocky.
        let sharpen_from = 0.3;
        let sharpen_to = 0.7;
        let fraction = fract(tap.position - 0.5);
        let sharpened = saturate(bilinear_sharpness * fraction - (bilinear_sharpness - 1.0) / 2.0);
        let at = (tap.position + (sharpened - fraction) * smoothstep(sharpen_from, sharpen_to, length({{ "tap.to_exemplar * " if oriented }}step_x))) / maps_size;
{% else %}
        let at = tap.position / maps_size;
{% endif %}
{% if nearest %}
        let at_x = vec2f(0.0);
        let at_y = vec2f(0.0);
{% else %}
        let at_x = {{ "tap.to_exemplar * " if oriented }}step_x / maps_size;
        let at_y = {{ "tap.to_exemplar * " if oriented }}step_y / maps_size;
{% endif %}
{% for map in maps %}
{% if map == "normal" %}
        let slope = textureSampleGrad(normal_map, maps_sampler, at, at_x, at_y) * 2.0 - 1.0;
{% if framed %}
        normal += weight * vec4f(tap.frame * slope.xy, slope.zw);
{% elif oriented %}
        // A normal's y points up, and the picture's points down.
        normal += weight * vec4f((slope.xy * vec2f(1.0, -1.0)) * tap.to_exemplar * vec2f(1.0, -1.0), slope.zw);
{% else %}
        normal += weight * slope;
{% endif %}
{% elif tone and map == "color" %}
        color += vec4f(tone.rgb, weight) * textureSampleGrad(color_map, maps_sampler, at, at_x, at_y);
{% elif tone and map == "height" %}
        height += weight * textureSampleGrad(height_map, maps_sampler, at, at_x, at_y) + tone.w;
{% else %}
        {{ map }} += weight * textureSampleGrad({{ map }}_map, maps_sampler, at, at_x, at_y);
{% endif %}
{% endfor %}
    }

{% include "templates/material/assemble.wgsl" %}
