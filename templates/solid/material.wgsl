// A texkiln material: a solid texture, looked up by position. Each voxel near the surface stores an exemplar coordinate
// for each of three planes, and the fine detail comes from sampling the full-size exemplars there.
//
// Call {{ prefix }}_solid with a position, its screen derivatives, and the mesh's unit normal and tangent there. Every
// texture except `pages` and `voxels` needs mipmaps, and the sampler must be trilinear.

{% include "templates/material/surface.wgsl" %}

// The exemplar on one plane of one region.
struct {{ prefix }}_Plane {
    // The right and down directions of its image, in the local frame.
    right: vec3f,
    down: vec3f,
    weight: f32,
    // Its corner and size in the exemplar atlas, in texels, and the texels along one voxel.
    corner: vec2f,
    size: vec2f,
    texels: vec2f,
}

fn {{ prefix }}_plane(index: i32) -> {{ prefix }}_Plane {
{% for plane in planes %}
{% set value %}{{ prefix }}_Plane(vec3f({{ plane.right | floats }}), vec3f({{ plane.down | floats }}), {{ plane.weight | f32 }}, vec2f({{ plane.corner | floats }}), vec2f({{ plane.size | floats }}), vec2f({{ plane.texels | floats }})){% endset %}
{% if loop.last %}
    return {{ value }};
{% else %}
    if index == {{ loop.index0 }} {
        return {{ value }};
    }
{% endif %}
{% endfor %}
}

// Reads the 24-bit word at `index` of a texture that is 2^`bits` texels wide.
fn {{ prefix }}_word(map: texture_2d<f32>, index: u32, bits: u32) -> u32 {
    let bytes = vec3u(textureLoad(map, vec2i(vec2u(index & ((1u << bits) - 1u), index >> bits)), 0).rgb * 255.0 + 0.5);
    return bytes.r | (bytes.g << 8u) | (bytes.b << 16u);
}

// Unpacks two 12-bit numbers from 0 to 1.
fn {{ prefix }}_pair(word: u32) -> vec2f {
    return vec2f(vec2u(word & 4095u, word >> 12u)) / 4096.0;
}

// The words of a 2x2 square of voxels, starting at `first`. A brick is 5x5x5 voxels.
fn {{ prefix }}_corners(voxels: texture_2d<f32>, first: u32) -> vec4u {
    return vec4u(
{% for offset in [0, 1, 5, 6] %}
        {{ prefix }}_word(voxels, first + {{ offset }}u, {{ voxel_bits }}u),
{% endfor %}
    );
}

// Looks up `cell` of `region` in the page table. Returns its brick's number, counted from 1, or 0 if it has none.
fn {{ prefix }}_brick(pages: texture_2d<f32>, cell: vec3i, region: i32) -> u32 {
    let count = vec3i({{ page_count | list }});
    let page = cell >> vec3u(3u);
    if any(cell < vec3i(0)) || any(page >= count) {
        return 0u;
    }
    let first = {{ prefix }}_word(pages, u32(page.x + count.x * (page.y + count.y * (page.z + count.z * region))), {{ page_bits }}u);
    let within = vec3u(cell) & vec3u(7u);
    return select({{ prefix }}_word(pages, 512u * first + within.x + 8u * within.y + 64u * within.z, {{ page_bits }}u), 0u, first == 0u);
}

// The trilinear weights of the four near corners, then of the four far ones.
fn {{ prefix }}_weights(t: vec3f) -> mat2x4f {
    let across = vec4f(1.0 - t.x, t.x, 1.0 - t.x, t.x) * vec4f(vec2f(1.0 - t.y), t.yy);
    return mat2x4f(across * (1.0 - t.z), across * t.z);
}

// Rotates `v` by a unit quaternion.
fn {{ prefix }}_turned(turn: vec4f, v: vec3f) -> vec3f {
    return v + 2.0 * cross(turn.xyz, cross(turn.xyz, v) + turn.w * v);
}

// The weighted sum of each map's samples, and the sums of the weights and of their squares.
struct {{ prefix }}_Sum {
{% for map in maps %}
    {{ map }}: vec4f,
{% endfor %}
    weight: f32,
    squares: f32,
}

// The shaded point, relative to the eight voxels around it.
struct {{ prefix }}_Place {
    // Its offset from the first voxel, and its screen derivatives, all in voxels.
    offset: vec3f,
    step_x: vec3f,
    step_y: vec3f,
    weights: mat2x4f,
    // The mesh's tangent and bitangent.
    frame: mat2x3f,
}

// Adds the samples of `plane` for the eight voxels that start at word `first`. The plane's axes must be in world space.
fn {{ prefix }}_add_plane(
    before: {{ prefix }}_Sum,
    place: {{ prefix }}_Place,
    plane: {{ prefix }}_Plane,
    first: u32,
    voxels: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Sum {
    let maps_size = vec2f({{ maps_size | floats }});
    let to_texels = mat3x2f(
        vec2f(plane.right.x, plane.down.x) * plane.texels,
        vec2f(plane.right.y, plane.down.y) * plane.texels,
        vec2f(plane.right.z, plane.down.z) * plane.texels,
    );
    // Extrapolate each voxel's coordinate to the shaded point, in atlas texels. A voxel that was not synthesized is 0.
{% for half in ["near", "far"] %}
    let {{ half }}_coords = {{ prefix }}_corners(voxels, first{{ " + 25u" if half == "far" }});
    let {{ half }}_start = plane.corner + to_texels * (place.offset{{ " - vec3f(0.0, 0.0, 1.0)" if half == "far" }});
{% for axis, unpack in [["x", " & vec4u(4095u)"], ["y", " >> vec4u(12u)"]] %}
    let {{ half }}_{{ axis }} = vec4f({{ half }}_coords{{ unpack }}) * (plane.size.{{ axis }} / 4096.0) + {{ half }}_start.{{ axis }}
        - vec4f(0.0, 1.0, 0.0, 1.0) * to_texels[0].{{ axis }} - vec4f(0.0, 0.0, 1.0, 1.0) * to_texels[1].{{ axis }};
{% endfor %}
    var {{ half }} = select(place.weights[{{ loop.index0 }}], vec4f(0.0), {{ half }}_coords == vec4u(0u));
{% endfor %}
    // A mip bias of log2(0.7) = -0.5 offsets the blur of resampling. Lower is sharper, and aliases more.
    let footprint_scale = 0.7;
    let at_x = footprint_scale * (to_texels * place.step_x);
    let at_y = footprint_scale * (to_texels * place.step_y);

    // More samples and a lower weight cutoff give smoother blends, for more texture reads.
    let max_samples = 6;
    let min_weight = 0.01;
    // Coordinates within this L1 distance, in voxels, count as one patch. Higher blurs less, but warps the detail more.
    let same_patch_distance = 1.2;

    // Voxels that continue the same patch share one sample. The heaviest group goes first.
    var sum = before;
    for (var taps = 0; taps < max_samples; taps++) {
        let larger = max(near, far);
        let top_weight = max(max(larger.x, larger.y), max(larger.z, larger.w));
        if top_weight < min_weight {
            break;
        }
        var heaviest = vec2f(0.0);
{% for half in ["near", "far"] %}
{% for corner in "xyzw" %}
        heaviest = select(heaviest, vec2f({{ half }}_x.{{ corner }}, {{ half }}_y.{{ corner }}), {{ half }}.{{ corner }} == top_weight);
{% endfor %}
{% endfor %}
{% for half in ["near", "far"] %}
        let {{ half }}_share = {{ half }} * vec4f(abs({{ half }}_x - heaviest.x) + abs({{ half }}_y - heaviest.y) < vec4f(same_patch_distance * plane.texels.x));
        {{ half }} -= {{ half }}_share;
{% endfor %}
        let share = dot(near_share + far_share, vec4f(1.0));
        let point = vec2f(dot(near_share, near_x) + dot(far_share, far_x), dot(near_share, near_y) + dot(far_share, far_y)) / share;

        // Bilinear filtering blurs, so move the sample toward the nearest texel centre. This fades out under
        // magnification, from 0.7 to 0.3 biased texels per pixel, where it would look blocky.
        let between = fract(point - 0.5);
        let at = (point + (saturate(3.0 * between - 1.0) - between) * smoothstep(0.3, 0.7, length(at_x))) / maps_size;
        let weight = share * plane.weight;
{% for map in maps %}
        let {{ map }} = textureSampleGrad({{ map }}_map, maps_sampler, at, at_x / maps_size, at_y / maps_size);
{% if map == "normal" %}
        let slope = normal.xyz * 2.0 - 1.0;
        sum.normal += weight * vec4f((normalize(plane.right) * slope.x - normalize(plane.down) * slope.y) * place.frame, slope.z, 0.0);
{% elif map == "color" %}
        sum.color += weight * vec4f(sqrt(max(color.rgb, vec3f(0.0))), color.a);
{% else %}
        sum.{{ map }} += weight * {{ map }};
{% endif %}
{% endfor %}
        sum.weight += weight;
        sum.squares += weight * weight;
    }
    return sum;
}

{% if structure %}
{% include "templates/solid/structure.wgsl" %}

{% endif %}
fn {{ prefix }}_solid(
    position: vec3f,
    ddx: vec3f,
    ddy: vec3f,
    mesh_normal: vec3f,
    mesh_tangent: vec4f,
    pages: texture_2d<f32>,
    voxels: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
    let per_metre = {{ per_metre | f32 }};
    let p = position * per_metre - 0.5;
    let low = vec3i(floor(p)) - vec3i({{ first_voxel | list }});
    let in_brick = vec3u(low) & vec3u(3u);
    let corner = in_brick.x + 5u * in_brick.y + 25u * in_brick.z;
    let offset = p - floor(p);
{% if facing %}
    // Sharpen the trilinear weights, so that less of the surface shows a blend of patches. Along the normal the blend
    // is nearly a step, so that a surface between two slices shows just one; the 0.03 settles a tie halfway.
    let outward = mesh_normal * mesh_normal;
    let blend = saturate((offset - 0.5 + 0.03 * step(vec3f(0.9999), outward)) / min(0.01 + 5.0 * sqrt(saturate(1.0 - outward)), 0.7 + 0.3 * outward) + 0.5);
{% else %}
    let blend = saturate((offset - 0.5) / 0.7 + 0.5);
{% endif %}
    let frame = mat2x3f(mesh_tangent.xyz, cross(mesh_normal, mesh_tangent.xyz) * mesh_tangent.w);
    let place = {{ prefix }}_Place(offset, ddx * per_metre, ddy * per_metre, {{ prefix }}_weights(blend), frame);

{% for map in maps %}
    var {{ map }} = vec4f(0.0);
{% endfor %}
    var uncovered = 1.0;
    for (var region = {{ means | length - 1 }}; region >= 0 && uncovered > 0.0; region--) {
        var sum: {{ prefix }}_Sum;
        var cover = select(0.0, uncovered, region == 0);
        let brick = {{ prefix }}_brick(pages, low >> vec3u(2u), region);
        if brick != 0u {
            let first = (brick - 1u) * {{ 128 * sections }}u;
{% if means | length > 1 %}
            // The signed distance into the region, in 32nds of a voxel, plus 128. Regions blend over 24/32 of a voxel.
            let trilinear = {{ prefix }}_weights(offset);
            let inside = dot(trilinear[0], vec4f({{ prefix }}_corners(voxels, first + 384u + corner)))
                + dot(trilinear[1], vec4f({{ prefix }}_corners(voxels, first + 409u + corner)));
            cover = uncovered * saturate((inside - 128.0) / 24.0 + 0.5);
{% endif %}
{% if structure %}
            if region == 0 {
                sum = {{ prefix }}_structure(place, mesh_normal, first, corner, pages, voxels, {% for map in maps %}{{ map }}_map, {% endfor %}maps_sampler);
            }
{% endif %}
{% if not structure or means | length > 1 %}
{% if follows_field %}
            let halves = array({{ prefix }}_word(voxels, first + 125u, {{ voxel_bits }}u), {{ prefix }}_word(voxels, first + 126u, {{ voxel_bits }}u));
            let rotation = normalize(vec4f({{ prefix }}_pair(halves[0]), {{ prefix }}_pair(halves[1])) - 0.5);
            let scale = f32({{ prefix }}_word(voxels, first + 127u, {{ voxel_bits }}u)) / 4096.0;
{% else %}
            let rotation = vec4f(0.0, 0.0, 0.0, 1.0);
            let scale = 1.0;
{% endif %}
            let a = {{ prefix }}_plane(3 * region);
            let b = {{ prefix }}_plane(3 * region + 1);
            let c = {{ prefix }}_plane(3 * region + 2);
            var shares = vec3f(a.weight, b.weight, c.weight);
{% if facing %}
            // Show the plane that faces the surface most. Planes whose cosine is within 0.1 of the best are blended in,
            // and that margin widens to 0.6 where no plane faces the surface.
            let local_normal = {{ prefix }}_turned(vec4f(-rotation.xyz, rotation.w), mesh_normal);
            let facing = abs(local_normal * mat3x3f(cross(a.right, a.down), cross(b.right, b.down), cross(c.right, c.down))) * sign(shares);
            let best = max(facing.x, max(facing.y, facing.z));
            shares *= max(facing - best + mix(0.6, 0.1, smoothstep(0.2, 0.6, best)), vec3f(0.0));
{% endif %}
            for (var index = 0; index < 3; index++) {
                var plane = {{ prefix }}_plane(3 * region + index);
                plane.right = {{ prefix }}_turned(rotation, plane.right) / scale;
                plane.down = {{ prefix }}_turned(rotation, plane.down) / scale;
                plane.weight = shares[index];
                if plane.weight > 0.0 && cover > 0.0{{ " && region > 0" if structure }} {
                    sum = {{ prefix }}_add_plane(sum, place, plane, first + 128u * u32(index) + corner, voxels, {% for map in maps %}{{ map }}_map, {% endfor %}maps_sampler);
                }
            }
{% endif %}
        }

        // Variance-preserving blend. Samples with correlation r and normalized weights w keep r + (1 - r) * sum(w^2) of
        // their variance, so divide the deviation from the mean by the square root of that. One sample is unchanged,
        // and no samples give the exemplar's mean.
        let total = max(sum.weight, 1e-12);
        let gain = inverseSqrt(mix(sum.squares / (total * total), 1.0, {{ sample_correlation | f32 }})) / total;
{% for map in maps %}
        var mean_{{ map }} = vec4f({{ means[0][map] | floats }});
{% for mean in means[1:] %}
        mean_{{ map }} = select(mean_{{ map }}, vec4f({{ mean[map] | floats }}), region == {{ loop.index }});
{% endfor %}
        {{ map }} += cover * (mean_{{ map }} + (sum.{{ map }} - sum.weight * mean_{{ map }}) * gain);
{% endfor %}
        uncovered -= cover;
    }
{% if "color" in maps %}
    color = clamp(color, vec4f(0.0), vec4f(vec3f({{ brightest | f32 }}), 1.0));
    color = vec4f(color.rgb * color.rgb, color.a);
{% endif %}
{% if "orm" in maps %}
    orm = saturate(orm);
{% endif %}
{% if "emissive" in maps %}
    emissive = max(emissive, vec4f(0.0));
{% endif %}

{% include "templates/material/assemble.wgsl" %}
}
{% if slice %}

// The flat texture of this material: one slice of the solid, looked up by UV.
fn {{ prefix }}_surface(
    uv: vec2f,
    ddx: vec2f,
    ddy: vec2f,
    pages: texture_2d<f32>,
    voxels: texture_2d<f32>,
{% for map in maps %}
    {{ map }}_map: texture_2d<f32>,
{% endfor %}
    maps_sampler: sampler,
) -> {{ prefix }}_Surface {
    let extent = vec2f({{ slice | floats }}) * vec2f(1.0, -1.0);
    let position = vec3f((uv - floor(uv) * vec2f(uv != vec2f(1.0))) * extent, 0.5);
    return {{ prefix }}_solid(position, vec3f(ddx * extent, 0.0), vec3f(ddy * extent, 0.0), vec3f(0.0, 0.0, 1.0), vec4f(1.0, 0.0, 0.0, 1.0), pages, voxels, {% for map in maps %}{{ map }}_map, {% endfor %}maps_sampler);
}
{% endif %}
