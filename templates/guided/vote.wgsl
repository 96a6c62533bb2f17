// The voting step of texture optimization: each texel becomes the weighted mean of what the patches over it show.
// It also elects the one patch that is nearest to that mean, from which the sharp result is copied.

{% include "templates/guided/patches.wgsl" %}

// A patch over a texel, and the texel's offset from its centre in sixteenths of the canvas's texels.
struct Cover {
    index: u32,
    offset: vec2i,
}

{% if surface %}
// Four for each texel: a patch or NONE, and the offset as two halves of a word.
@group(0) @binding(5) var<storage, read> covers: array<vec2u>;

fn cover(texel: u32, i: u32) -> Cover {
    let packed = covers[4u * texel + i];
    return Cover(packed.x, pair_of(packed.y));
}
{% else %}
fn cover(texel: u32, i: u32) -> Cover {
    let p = vec2i(i32(texel) % level.size.x, i32(texel) / level.size.x);
    let column = ((p + 1) * level.columns - 1) / level.size + vec2i(vec2u(i & 1u, i >> 1u));
    let wrapped = select(column, vec2i(0), column == level.columns);
    return Cover(u32(wrapped.y * level.columns.x + wrapped.x), 16 * (p - center_of(column)) + 8);
}
{% endif %}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let texel = list_index(id);
    if texel >= level.texels {
        return;
    }
    var indices: vec4u;
    var colors: vec4u;
    var weights: vec4i;
    var is_allowed: vec4<bool>;
    var sum = vec4i(0);
    for (var i = 0u; i < 4u; i++) {
        let over = cover(texel, i);
        if over.index != NONE {
            let source = patches[over.index];
            let shown = exemplar_at(source.center + turned(over.offset * level.spacing, axis_of(source.turn)));
            let tent = max(80 - abs(over.offset), vec2i(4));
            indices[i] = over.index;
            colors[i] = shown.x;
            weights[i] = tent.x * tent.y;
            is_allowed[i] = shown.w >= 2u;
            sum += bytes_of(shown.x) * weights[i];
        }
    }
    let total = max(dot(weights, vec4i(1)), 1);
    let mean = (sum + total / 2) / total;

    var elected = 0u;
    var least = NONE;
    for (var i = 0u; i < 4u; i++) {
        let cost = (squared(bytes_of(colors[i]) - mean) + 100u) * 1024u / u32(weights[i] + 1000) + select(1u << 24u, 0u, is_allowed[i]);
        if weights[i] > 0 && cost < least {
            elected = indices[i];
            least = cost;
        }
    }
    canvas[texel].x = dot(vec4u(mean), vec4u(1u, 1u << 8u, 1u << 16u, 1u << 24u));
    canvas[texel].w = elected;
}
