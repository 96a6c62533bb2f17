{% include "shaders/brdf.wgsl" %}

// The light toward `view`. `orm` is occlusion, roughness and metallic, and `shine` the share of the sun that arrives.
fn lit(albedo: vec3f, orm: vec3f, normal: vec3f, view: vec3f, shine: f32) -> vec3f {
    let sun = reflected(albedo, orm.z, orm.y, normal, view, frame.sun) * frame.sunlight;
    let sky = sky_reflected(albedo, orm.z, orm.y, normal, view) * frame.ambient;
    return sun * shine + sky * orm.x;
}
