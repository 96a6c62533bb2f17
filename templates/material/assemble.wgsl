    var surface: {{ prefix }}_Surface;
    surface.color = {{ "color" if "color" in maps else "vec4f(0.448, 0.448, 0.448, 1.0)" }};
    surface.normal = {{ "normalize(normal.xyz + vec3f(0.0, 0.0, 1e-6))" if "normal" in maps else "vec3f(0.0, 0.0, 1.0)" }};
    surface.occlusion = {{ "orm.r" if "orm" in maps else "1.0" }};
    surface.roughness = {{ "orm.g" if "orm" in maps else roughness | f32 }};
    surface.metallic = {{ "orm.b" if "orm" in maps else metallic | f32 }};
    surface.height = {{ "height.r" if "height" in maps else "0.5" }};
    surface.emissive = {{ "emissive.rgb" if "emissive" in maps else "vec3f(0.0)" }};
    return surface;
