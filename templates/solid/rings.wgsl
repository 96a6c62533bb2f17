// Growth rings: the photo is a radial section of the log, revolved around the pith.

// A rectangle of a photo, with sides across and along its grain. It repeats on an axis where `repeats` is 1, and is
// mirrored on the others.
struct {{ prefix }}_Window {
    origin: vec2f,
    across: vec2f,
    along: vec2f,
    repeats: vec2f,
}

// A sample of `window`. Each coordinate is a gradient, then a value.
fn {{ prefix }}_in_window(window: {{ prefix }}_Window, across: vec4f, along: vec4f, weight: f32, blur: f32) -> {{ prefix }}_Tap {
    let size = vec2f(length(window.across), length(window.along));
    let at = vec2f(across.w, along.w) / size;
    let x = select({{ prefix }}_mirrored(at.x), vec2f(fract(at.x), 1.0), window.repeats.x > 0.5);
    let y = select({{ prefix }}_mirrored(at.y), vec2f(fract(at.y), 1.0), window.repeats.y > 0.5);
    let u = across.xyz * (x.y / size.x);
    let v = along.xyz * (y.y / size.y);
    let point = window.origin + window.across * x.x + window.along * y.x;
    return {{ prefix }}_Tap(point, u * window.across.x + v * window.along.x, u * window.across.y + v * window.along.y, weight, blur);
}

// Three channels of value noise, from -1 to 1.
fn {{ prefix }}_noise(p: vec3f) -> vec3f {
    let cell = vec3i(floor(p));
    let weights = {{ prefix }}_weights(smoothstep(vec3f(0.0), vec3f(1.0), fract(p)));
    var sum = vec3f(0.0);
{% for corner in range(8) %}
    sum += weights[{{ corner // 4 }}][{{ corner % 4 }}] * {{ prefix }}_random(cell + vec3i({{ corner % 2 }}, {{ corner // 2 % 2 }}, {{ corner // 4 }}));
{% endfor %}
    return 2.0 * sum - 1.0;
}

// The factor on the square root of the colour. Resin darkens a knot, which is 16 voxels in the chart. It fades far
// from the branch's pith, so that a thick branch is not dark all through.
fn {{ prefix }}_knot_shade(knot: f32, radius: f32) -> vec4f {
    let resin = smoothstep(0.05, 0.9, knot / (16.0 * {{ structure.texels | f32 }})) * (1.0 - 0.7 * smoothstep(0.2, 0.8, radius / {{ structure.width | f32 }}));
    return vec4f(mix(vec3f(1.0), vec3f(0.7, 0.58, 0.5), resin), 1.0);
}

{% macro window(of) %}{{ prefix }}_Window(vec2f({{ of.origin | floats }}), vec2f({{ of.across | floats }}), vec2f({{ of.along | floats }}), vec2f({{ of.repeats | floats }})){% endmacro %}
// The samples of the rings, four of the fibres, and one of the end-grain photo if there is one.
fn {{ prefix }}_rings(at: vec3f, gradients: mat3x3f, normal: vec3f, radius: vec4f, mesh_normal: vec3f) -> array<{{ prefix }}_Tap, {{ structure.taps | length }}> {
    let width = {{ structure.width | f32 }};
    let side = {{ window(structure.side) }};
    let along = vec4f(gradients[0], at.x);

    // No tree is round. Two octaves of noise, drawn out along the grain, move the rings by a share of their radius, up
    // to a limit. The stem also tapers, which turns the rings into arches on a cut beside the pith.
    let broad = {{ prefix }}_noise(at * vec3f(0.9, 4.0, 4.0) / width);
    let fine = {{ prefix }}_noise(at * vec3f(2.0, 17.0, 17.0) / width + 7.5);
    let wobble = min(radius.w, 0.25 * width) * (0.1 * broad.x + 0.016 * fine.x);
    let taper = 0.018;
    let ring = radius + vec4f(0.0, 0.0, 0.0, wobble);
    // Reading the photo slowly along the grain keeps the rings unbroken. A drift around the log varies their widths.
    let slowness = 0.2;
    let drift = vec4f(0.0, 0.0, 0.0, 0.02 * width * broad.y);
    // Detail below this many texels counts as fibres.
    let fibre_size = width / 100.0;

{% if structure.end %}
    let end_share = smoothstep(0.55, 0.8, abs(normal.x));
{% else %}
    let end_share = 0.0;
{% endif %}
    // A face along the rings would smear the photo's fine detail around the log. There the rings are blurred, and the
    // detail comes from high-passed projections of the photo along the two axes across the grain.
    let tangential = smoothstep(0.4, 0.9, abs(dot(mesh_normal, radius.xyz)) / max(length(radius.xyz), 1e-6));
    let fibres = (1.0 - end_share) * tangential;
    let sideways = smoothstep(0.35, 0.65, normal.z * normal.z / max(dot(normal.yz, normal.yz), 1e-6));
    let above = vec4f(gradients[1], at.y);
    let beside = vec4f(gradients[2], at.z + 0.37 * width);

{% if structure.end and structure.end.pith %}
    // Beyond the end-grain photo's radius, its outer rings are mirrored.
    let pith = vec3f({{ structure.end.pith | floats }});
    let outer = {{ prefix }}_mirrored((ring.w / pith.z - 0.5) / 0.5);
    let reach = select(vec2f(pith.z * (0.5 + 0.5 * outer.x), outer.y), vec2f(ring.w, 1.0), ring.w < pith.z);
    let distance = max(length(at.yz), 1e-3);
    let ray = at.yz / distance;
    let outward = reach.y * ring.xyz;
    let around = (gradients[2] * ray.x - gradients[1] * ray.y) * min(reach.x / distance, 4.0);
    let end = {{ prefix }}_Tap(pith.xy + ray * reach.x, outward * ray.x - around * ray.y, outward * ray.y + around * ray.x, end_share, 0.0);
{% elif structure.end %}
    let end = {{ prefix }}_in_window({{ window(structure.end.window) }}, ring, 0.4 * above + 0.3 * beside, end_share, 0.0);
{% endif %}
    return array(
        {{ prefix }}_in_window(side, ring + taper * along, slowness * along + drift, 1.0 - end_share, 0.6 * fibre_size * tangential),
        {{ prefix }}_in_window(side, above, along, fibres * sideways, 0.0),
        {{ prefix }}_in_window(side, above, along, -fibres * sideways, fibre_size),
        {{ prefix }}_in_window(side, beside, along, fibres * (1.0 - sideways), 0.0),
        {{ prefix }}_in_window(side, beside, along, -fibres * (1.0 - sideways), fibre_size),
{% if structure.end %}
        end,
{% endif %}
    );
}
