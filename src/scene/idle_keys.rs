//! Keys that a scene gives, but that have no effect beside its other keys. Each gets a note.

use super::{ExemplarSpec, GuidedSpec, MaterialSpec, Method, ParallelSpec, Scene, Search};

/// A key, whether it is given, and why it would have no effect.
type IdleKey = (&'static str, bool, &'static str);

fn parallel_keys(spec: &ParallelSpec, material: &MaterialSpec) -> Vec<IdleKey> {
    let mut keys = vec![
        ("guide_strength", spec.guide_strength.is_some() && !spec.is_guided(), "without `guide` or `labels`"),
        ("invert_inpaint", spec.invert_inpaint && spec.inpaint.is_none(), "without `inpaint`"),
    ];
    if spec.coordinates.is_some() {
        let of_synthesis = [
            ("size", material.size.is_some() && material.tiling().is_none()),
            ("tile", material.tile.as_ref().is_some_and(|tile| **tile)),
            ("seed", material.has_own_seed),
            ("jitter", spec.jitter.is_some()),
            ("randomness", spec.randomness.is_some()),
            ("feature", !spec.feature.is_empty()),
            ("landmarks", spec.landmarks.is_some()),
            ("flips", spec.flips),
            ("turns", spec.turns),
            ("origin", spec.origin.is_some()),
            ("labels", spec.labels.is_some()),
            ("guide", spec.guide.is_some()),
            ("inpaint", spec.inpaint.is_some()),
            ("make_tile", spec.make_tile.0 > 0.0),
            ("search", spec.search != Search::default()),
            ("passes", spec.passes.is_some()),
            ("subpasses", spec.subpasses.is_some()),
            ("jump_penalty", spec.jump_penalty.is_some()),
            ("patch_size", spec.patch_size.is_some()),
            ("reduction", spec.reduction.is_some()),
        ];
        let is_masked = material.exemplars.iter().any(|exemplar| exemplar.mask.is_some());
        keys.push(("mask", is_masked, "on what is copied, which `coordinates` settle"));
        keys.extend(of_synthesis.map(|(key, is_given)| (key, is_given, "with `coordinates`, which replace synthesis")));
    } else if spec.passes.is_some_and(|passes| passes.0 == 0) {
        let of_correction = [("subpasses", spec.subpasses.is_some()), ("jump_penalty", spec.jump_penalty.is_some())];
        keys.extend(of_correction.map(|(key, is_given)| (key, is_given, "with `passes = 0`")));
    }
    keys
}

fn guided_keys(spec: &GuidedSpec, material: &MaterialSpec) -> Vec<IdleKey> {
    if spec.age.is_none() {
        let is_idle = spec.end_share.is_some() && spec.progression.is_none() && spec.frames.is_none();
        return vec![("end_share", is_idle, "without `progression`, `frames` or `age`")];
    }
    let of_layout = [
        ("size", material.size.is_some()),
        ("tile", material.tile.is_some()),
        ("progression", spec.progression.is_some()),
        ("second_progression", spec.second_progression.is_some()),
        ("direction", spec.direction.is_some()),
        ("guides", !spec.guides.is_empty()),
        ("beta", spec.beta.is_some()),
        ("refine", spec.refine.is_some()),
        ("dominant", spec.dominant),
    ];
    of_layout.map(|(key, is_given)| (key, is_given, "with `age`, which keeps the photo's size and layout")).into()
}

/// `methods` are those of all the materials that use the exemplar.
fn exemplar_keys(spec: &ExemplarSpec, methods: &[&Method]) -> Vec<IdleKey> {
    let is_guided = methods.iter().any(|method| matches!(method, Method::Guided(_)));
    let is_solid = methods.iter().any(|method| matches!(method, Method::Solid(_)));
    let is_parallel = methods.iter().any(|method| matches!(method, Method::Parallel(_)));
    let has_labels = methods.iter().any(|method| matches!(method, Method::Parallel(spec) if spec.labels.is_some()));
    let (only_guided, unlabelled) = ("without `method = \"guided\"`", "unless the material has `labels` too");
    vec![
        ("invert_mask", spec.invert_mask && spec.mask.is_none(), "without `mask`"),
        ("invert", spec.invert && !is_guided, "without `method = \"guided\"`; `invert_mask` inverts a mask"),
        ("progression", spec.progression.is_some() && !is_guided, only_guided),
        ("second_progression", spec.second_progression.is_some() && !is_guided, only_guided),
        ("direction", spec.direction.is_some() && !is_guided, only_guided),
        ("features", spec.features.is_some() && !is_solid, "without `method = \"solid\"`"),
        ("randomness", spec.randomness.is_some() && !is_parallel, "without `method = \"parallel\"`"),
        ("labels", spec.labels.is_some() && !has_labels, unlabelled),
        ("label", spec.label.is_some() && !has_labels, unlabelled),
    ]
}

impl Scene {
    /// A note for each key of `material` and of its exemplars that has no effect.
    pub(crate) fn idle_key_notes(&self, material: &MaterialSpec) -> Vec<String> {
        let mut keys = vec![("invert_mask", material.invert_mask && material.mask.is_none(), "without `mask`")];
        match &material.method {
            Method::Parallel(spec) => keys.extend(parallel_keys(spec, material)),
            Method::Guided(spec) => keys.extend(guided_keys(spec, material)),
            _ => {}
        }
        if let Method::Umbrella(spec) = &material.method {
            keys.push(("density_range", spec.density_range.is_some() && spec.density.is_none(), "without `density`"));
            let is_idle = spec.morph_strength.is_some() && spec.morph_targets.is_empty();
            keys.push(("morph_strength", is_idle, "without `morph_targets`"));
            let is_idle = !spec.morph_targets.is_empty() && spec.form == super::Form::Solid;
            keys.push(("morph_targets", is_idle, "with `form = \"solid\"`"));
        }
        let mut tables = vec![(material.name.to_string(), keys)];
        for exemplar in &material.exemplars {
            let uses = |user: &&MaterialSpec| user.exemplars.iter().any(|other| *other.name == *exemplar.name);
            let methods: Vec<_> = self.materials.iter().filter(uses).map(|user| &user.method).collect();
            tables.push((format!("exemplar {}", *exemplar.name), exemplar_keys(exemplar, &methods)));
        }
        let mut notes = Vec::new();
        for (table, keys) in tables {
            let given = keys.into_iter().filter(|(_, is_given, _)| *is_given);
            notes.extend(given.map(|(key, _, reason)| format!("{table}: `{key}` has no effect {reason}")));
        }
        notes
    }
}
