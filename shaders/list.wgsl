// The item of a long list that an invocation works on. Such a list is dispatched in rows.
fn list_index(id: vec3u) -> u32 {
    return id.y * 4096u + id.x;
}
