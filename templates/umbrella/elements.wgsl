{% set parameters %}
    table: texture_2d<f32>,
    vertices: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
{%- endset %}
{% set arguments %}table, vertices, {% for map in maps %}{{ map }}_map, {% endfor %}maps_sampler{% endset %}
// The mip that blurs like a pixel of `width`, short of those that reach beyond an element's fringe.
fn {{ prefix }}_mip(spot: {{ prefix }}_Spot, width: f32) -> f32 {
    return log2(clamp(0.58 * width * spot.texels, 1.0, {{ (fringe * 0.87) | f32 }}));
}

// The share of a pixel of `width` that an element covers.
fn {{ prefix }}_coverage(spot: {{ prefix }}_Spot, width: f32, alpha_map: texture_2d<f32>, maps_sampler: sampler) -> f32 {
    let alpha = textureSampleLevel(alpha_map, maps_sampler, spot.on_sheet, {{ prefix }}_mip(spot, width)).r;
{% if crisp %}
    // Edges stay thin however much they are magnified.
    return f32(spot.is_inside) * saturate((alpha - 0.5) / clamp(width * spot.texels, 1e-3, 1.0) + 0.5);
{% else %}
    return f32(spot.is_inside) * alpha;
{% endif %}
}

// An element at the point `unit` of its ellipsoid, as a sample that covers all.
fn {{ prefix }}_element(
    umbrella: {{ prefix }}_Umbrella,
    unit: vec3f,
    spot: {{ prefix }}_Spot,
    width: f32,
{{ parameters }}
) -> {{ prefix }}_Sample {
    let mip = {{ prefix }}_mip(spot, width);
    let alpha = max(textureSampleLevel(alpha_map, maps_sampler, spot.on_sheet, mip).r, 0.004);
    let own = textureSampleLevel(color_map, maps_sampler, spot.on_sheet, mip).rgb / alpha;

    // The vertex colours are added to the picture's, in a space close to sRGB.
    let tints = vec2u(umbrella.variant % {{ layout.tints_in_row }}u, umbrella.variant / {{ layout.tints_in_row }}u);
    let at = (vec2f(tints) * 8.0 + 4.0 + 3.5 * spot.in_slot) / vec2f(textureDimensions(vertices));
    let tint = textureSampleLevel(vertices, maps_sampler, at, 0.0).rgb * 4.0 - 1.0;
    let root = saturate(sqrt(own) + tint * 0.95);

    let dome = {{ prefix }}_dome(table, umbrella.name);
    let height = dome.level + dot(dome.tilt, unit.xy) + dome.height * unit.z;
    var normal = normalize(vec3f((dome.height * unit.xy - dome.tilt * unit.z) * umbrella.to_unit, unit.z + 1e-5));
{% if "normal" in maps %}
    let bump = textureSampleLevel(normal_map, maps_sampler, spot.on_sheet, mip).xyz * 2.0 - 1.0;
    let axes = transpose(umbrella.to_unit);
    normal = normalize(normal * bump.z + vec3f(normalize(axes[0]) * bump.x - normalize(axes[1]) * bump.y, 0.0));
{% endif %}
{% if "roughness" in maps %}
    let roughness = saturate(textureSampleLevel(roughness_map, maps_sampler, spot.on_sheet, mip).r / alpha);
{% else %}
    let roughness = {{ roughness | f32 }};
{% endif %}
{% if solid %}
    // Its neighbours hide the sky from its flanks.
    let sky = smoothstep(-0.9, 0.9, unit.z);
{% else %}
    let sky = 1.0;
{% endif %}
    return {{ prefix }}_Sample(
        vec4f(root * root, 1.0),
        vec4f(normal.x, -normal.y, normal.z, height / {{ prefix }}_TOP),
        vec4f(roughness, sky, 1.0, 0.0),
    );
}

// The umbrellas over `p`, from front to back, through a pixel of `width`. Each casts a halo on those behind it, and a
// shadow, which is found by stepping `sunward`. The halos on the `chosen` one are summed too; unless it `shows` the
// umbrellas, that is all it finds.
fn {{ prefix }}_elements(
    p: vec2f,
    width: f32,
    sunward: vec2f,
    chosen: u32,
    shows: bool,
{{ parameters }}
) -> {{ prefix }}_Sample {
    let cell = min(floor(p * {{ prefix }}_CELLS), vec2f({{ prefix }}_CELLS - 1.0));
    let entries = {{ prefix }}_cell(table, {{ addresses.cells }}u, {{ prefix }}_CELLS, cell);
    var sum = {{ prefix }}_Sample();
    var open = 1.0;
    var shade = vec2f(1.0);
    var chosen_sky = 1.0;
    var is_above = chosen != {{ prefix }}_NONE || !shows;
    var entry = entries.x;
    while entry < entries.y && ((shows && open > 0.004) || is_above) {
        // Looking for the next umbrella that shows is cheap, so it has a loop of its own.
        var umbrella: {{ prefix }}_Umbrella;
        var spot: {{ prefix }}_Spot;
        var alpha = 0.0;
        var own_shade = shade;
        for (; entry < entries.y && alpha == 0.0; entry += 2u) {
            umbrella = {{ prefix }}_umbrella(table, entry);
            is_above = is_above && (umbrella.name & {{ prefix }}_NONE) != chosen;
            if !is_above && !shows {
                break;
            }
            spot = {{ prefix }}_spot(table, umbrella, umbrella.to_unit * (p - umbrella.center));
            alpha = f32(shows) * {{ prefix }}_coverage(spot, width, alpha_map, maps_sampler);
            let halo = textureSampleLevel(halo_map, maps_sampler, spot.on_sheet, 0.0).r;
            let toward_sun = spot.on_sheet + umbrella.to_unit * sunward * spot.to_sheet;
            let shadow = textureSampleLevel(halo_map, maps_sampler, toward_sun, 0.0).r;
            own_shade = shade;
            shade *= 1.0 - f32(spot.is_inside) * vec2f(min(1.1 * halo, 0.5), smoothstep(0.25, 0.7, shadow));
            chosen_sky = select(chosen_sky, shade.x, is_above);
        }
        let unit = umbrella.to_unit * (p - umbrella.center);
        var element = {{ prefix }}_element(umbrella, vec3f(unit, sqrt(max(1.0 - dot(unit, unit), 0.04))), spot, width, {{ arguments }});
        element[2] *= vec4f(1.0, own_shade, 1.0);
        sum += element * (open * alpha);
        open *= 1.0 - alpha;
    }
    sum[2] += vec4f(0.0, open * shade, chosen_sky);
    return sum;
}
