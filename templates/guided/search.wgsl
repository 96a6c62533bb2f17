// The search step of texture optimization (Zhou et al. 2017, section 4), in the manner of PatchMatch. Each patch looks
// for the exemplar position{{ " and rotation" if rotates }} that best fits the output's colours and target guidance.
// It tries its current match, the continuations of its four neighbours, and then random candidates.

{% include "shaders/hash.wgsl" %}

{% include "templates/guided/patches.wgsl" %}

// The step from the patch `other` to this one.
struct PatchLink {
    offset: vec2i,
    other: u32,
    // The change in the target direction along that step.
    rotation: i32,
}

// The candidates of one iteration, in order: the current match, four neighbours, three from anywhere in the exemplar,
// and five near the best so far within a radius that halves each time. More cost time and find better matches.
const FIRST_GLOBAL_CANDIDATE = 5u;
const FIRST_LOCAL_CANDIDATE = 8u;
const CANDIDATE_COUNT = 13u;
// The cost of each texel by which a patch may reach into the mask. It equals a squared colour difference of 128^2 at
// every sample, so such a patch wins only where nothing else fits.
const MASK_OVERLAP_COST = 1u << 20u;

@group(0) @binding(5) var<storage, read_write> next_patches: array<SourcePatch>;
// Five for each patch: from its parent in the coarser level, and from four neighbours.
@group(0) @binding(6) var<storage, read> links: array<PatchLink>;
// For each of 256 progression values, {{ candidates }} exemplar texels with about that value.
@group(0) @binding(7) var candidates: texture_2d<u32>;
{% if overuse %}
// For each block of the exemplar: the penalty for each other patch that is copied from it, and how many are.
@group(0) @binding(8) var cost_per_use: texture_2d<u32>;
@group(0) @binding(9) var<storage, read> usage: array<u32>;
@group(0) @binding(10) var<storage, read_write> next_usage: array<atomic<u32>>;
{% endif %}
{% if sequence %}
@group(0) @binding(11) var<storage, read> previous_frame: array<SourcePatch>;
{% endif %}
{% if surface %}
// For each patch, the texel at each of its samples, or NONE; 64 patches to a row. Sample (4, 4) always has one.
@group(0) @binding(12) var patch_texels: texture_2d<u32>;

// This patch's column and row in `patch_texels`.
var<private> this_patch: vec2u;

fn texel_at(sample: vec2i) -> u32 {
    return textureLoad(patch_texels, this_patch * vec2u(64u, 1u) + vec2u(u32(8 * sample.y + sample.x), 0u), 0).x;
}
{% else %}

// This patch's centre in the output.
var<private> this_patch: vec2i;

fn texel_at(sample: vec2i) -> u32 {
    return texel_index(this_patch + sample - 4);
}
{% endif %}

// The target guidance at this patch's centre: the bytes of its texel's word y.
var<private> center_guidance: vec4i;
{% if overuse %}
// The block in which `usage` counts this patch itself.
var<private> current_block: u32;

fn usage_block(center: vec2i) -> vec2u {
    return vec2u(center) >> vec2u(4u + level.usage_shift);
}

fn usage_index(center: vec2i) -> u32 {
    return usage_block(center).y * textureDimensions(cost_per_use).x + usage_block(center).x;
}
{% endif %}
{% if sequence %}

// Whether the previous frame's patch was chosen for nearly the same target. Keeping it avoids flicker.
fn keeps_previous_frame(index: u32) -> bool {
    return level.has_previous_frame == 1u && abs(i32(previous_frame[index].target_progression) - center_guidance.x) <= {{ sequence }};
}
{% endif %}

// The patch distance of equations 3 to 5, plus penalties. It stops early once the sum reaches `limit`.
fn patch_cost(candidate: SourcePatch, limit: u32) -> u32 {
    let axis = cos_sin(candidate.rotation);
    let mask_distance = i32(exemplar_at(candidate.center).w);
    var sum = u32(max({{ patch_radius }} * level.spacing + 1 - mask_distance, 0)) * MASK_OVERLAP_COST;
{% if overuse %}
    let uses = usage[usage_index(candidate.center)];
    let other_uses = uses - min(uses, u32(usage_index(candidate.center) == current_block));
    let use_cost = textureLoad(cost_per_use, usage_block(candidate.center), 0).x;
    sum += min(other_uses, {{ overuse }}u / use_cost) * use_cost;
{% endif %}
    for (var y = 0; y < 8 && sum < limit; y++) {
        for (var x = 0; x < 8; x++) {
            let texel = texel_at(vec2i(x, y));
{% if surface %}
            if texel == NONE {
                continue;
            }
{% endif %}
            // Samples lie from -3.5 to 3.5 texels from the centre.
            let output = texels[texel];
            let source = exemplar_at(candidate.center + rotate((vec2i(x, y) * 16 - 56) * level.spacing, axis));
            sum += (squared(bytes_of(output.x) - bytes_of(source.x)) * level.color_weight) >> 4u;
{% if progression or second_progression or direction %}
            let target_guidance = bytes_of(output.y);
            let source_guidance = bytes_of(source.y);
{% endif %}
{% if progression %}
            sum += u32(abs(target_guidance.x - source_guidance.x)) * {{ progression }}u;
{% endif %}
{% if second_progression %}
            sum += u32(abs(target_guidance.y - source_guidance.y)) * {{ second_progression }}u;
{% endif %}
{% if direction %}
            // Approximates 1 - |cos(angle)| by (angle / 90 degrees)^2, and scales it by both directions' strengths.
            let angle = ((2 * (target_guidance.z - source_guidance.z) + candidate.rotation + 256) & 511) - 256;
            sum += (((u32(angle * angle) * u32(target_guidance.w * source_guidance.w)) >> 16u) * {{ direction }}u) >> 4u;
{% endif %}
{% if guides %}
            sum += (squared(bytes_of(output.z) - bytes_of(source.z)) * {{ guides }}u) >> 4u;
{% endif %}
        }
    }
    return sum;
}

// Moves the centre of `candidate`. It wraps along the exemplar's tileable axes, and is clamped along the others.
fn shifted(candidate: SourcePatch, offset: vec2i) -> SourcePatch {
    let period = 16 * vec2i({{ period | list }});
    let center = candidate.center + offset;
    let wrapped = center + select(vec2i(0), period, center < vec2i(0)) - select(vec2i(0), period, center >= period);
    return SourcePatch(clamp(wrapped, vec2i(0), 16 * EXEMPLAR_SIZE - 16), candidate.rotation & 1023, u32(center_guidance.x));
}

// Propagation: the candidate that continues the linked patch. It rotates with the target direction, and the step is
// taken at the mean of the two patches' rotations.
fn propagated(link: PatchLink) -> SourcePatch {
    let other = patches[link.other];
    let bend = ((link.rotation + 256) & 511) - 256;
    let step = rotate(link.offset, cos_sin(other.rotation - bend / 2));
    return shifted(SourcePatch(other.center, other.rotation - link.rotation, 0u), step);
}

// A random candidate from the whole exemplar{{ ", with about the target progression" if progression }}{{ ", rotated to the target direction" if direction }}.
fn global_candidate(hash: u32) -> SourcePatch {
    let row = {{ "center_guidance.x" if progression else "i32(hash >> 24u)" }};
    let center = 16 * vec2i(textureLoad(candidates, vec2i(i32(hash & {{ candidates - 1 }}u), row), 0).xy);
{% if direction %}
    // Directions have no sign, so a random bit adds 180 degrees.
    let rotation = (2 * (bytes_of(exemplar_at(center).y).z - center_guidance.z) + i32(hash & 512u)) & 1023;
    return SourcePatch(center, rotation, u32(center_guidance.x));
{% else %}
    return SourcePatch(center, 0, u32(center_guidance.x));
{% endif %}
}

// A random candidate within `radius` texels of `best`.
fn local_candidate(best: SourcePatch, hash: u32, radius: i32) -> SourcePatch {
    var candidate = shifted(best, 16 * offset_within(hash, vec2i(radius)));
{% if direction %}
    // Rotate by the change in the exemplar's direction, plus up to 4 degrees at random.
    let change = bytes_of(exemplar_at(candidate.center).y).z - bytes_of(exemplar_at(best.center).y).z;
    candidate.rotation = (best.rotation + 2 * (((change + 128) & 255) - 128) + offset_within(scramble(hash), vec2i(12)).x) & 1023;
{% endif %}
    return candidate;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let index = list_index(id);
    if index >= level.patch_count {
        return;
    }
{% if surface %}
    this_patch = vec2u(index & 63u, index >> 6u);
{% else %}
    this_patch = patch_center(vec2i(i32(index) % level.patch_grid.x, i32(index) / level.patch_grid.x));
{% endif %}
    center_guidance = bytes_of(texels[texel_at(vec2i(4))].y);
    let seed = fold(level.seed, index);
    if level.upsamples == 1u {
        next_patches[index] = propagated(links[5u * index]);
{% if sequence %}
        if keeps_previous_frame(index) {
            next_patches[index] = previous_frame[index];
        }
{% endif %}
        return;
    }

    var best = patches[index];
    var best_cost = NONE;
    var candidate_count = CANDIDATE_COUNT;
{% if overuse %}
    current_block = usage_index(best.center);
{% endif %}
{% if sequence %}
    if keeps_previous_frame(index) {
        best = previous_frame[index];
        candidate_count = 0u;
    }
{% endif %}
    for (var i = 0u; i < candidate_count; i++) {
        var candidate = SourcePatch(best.center, best.rotation, u32(center_guidance.x));
        // In 16ths. A random candidate must be clearly better, or neighbouring patches would never become coherent.
        var penalty = 16u;
        if i >= FIRST_LOCAL_CANDIDATE {
            candidate = local_candidate(best, fold(seed, i), (level.spacing << (CANDIDATE_COUNT - 1u - i)) / 2 + 1);
            penalty = {{ jump }}u;
        } else if i >= FIRST_GLOBAL_CANDIDATE || level.color_weight == 0u {
            candidate = global_candidate(fold(seed, i));
            penalty = {{ jump }}u;
        } else if i > 0u {
            candidate = propagated(links[5u * index + i]);
        }
        let cost = (patch_cost(candidate, best_cost) >> 4u) * penalty;
        if cost < best_cost {
            best = candidate;
            best_cost = cost;
        }
    }
    next_patches[index] = best;
{% if overuse %}
    atomicAdd(&next_usage[usage_index(best.center)], 1u);
{% endif %}
}
