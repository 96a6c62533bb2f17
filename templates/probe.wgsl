// The test shader of `texkiln doctor`: checks that the adapter runs compute shaders, and that its hashes match the
// CPU's.

{% include "shaders/hash.wgsl" %}

@group(0) @binding(0) var<storage, read_write> hashes: array<u32>;

@compute @workgroup_size({{ count }})
fn main(@builtin(local_invocation_index) index: u32) {
    hashes[index] = fold({{ count }}u, index);
}
