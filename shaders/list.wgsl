// The index of an invocation's item in a list that is dispatched in rows of 4096, to stay within the dispatch limits.
fn list_index(id: vec3u) -> u32 {
    return id.y * 4096u + id.x;
}
