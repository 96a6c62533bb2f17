//! Tests the kernels against a CPU reference, and that a voxel does not depend on which others are requested with it.

use glam::{IVec2, IVec3, Quat, Vec2, Vec3};
use proptest::prelude::*;

use super::analysis::{FORBIDDEN, SolidLevel, texel_at};
use super::cells::{BrickLayout, VERSION_WORDS};
use super::field::{FieldFrame, FrameField};
use super::initial_volume::{self, InitialVolume};
use super::kernels::{DeviceVolume, LevelBindings, SolidKernels, SolidMatching, Voxel};
use super::schedule::{CorrectionStage, SUBPASSES};
use super::source::{SolidSource, SolidSourceSettings};
use super::sparse::{VoxelSet, cube, index_in};
use super::synthesizer::{MAX_WORDS, SolidSynthesizer, VoxelCounts};
use super::tuning::SolidTuning;
use super::{curves, triples};
use crate::exemplar::Preparer;
use crate::gpu::Gpu;
use crate::hash;
use crate::raster::pack_pair;
use crate::scene::Scene;
use crate::scene::{Correction, CurveSpec, Factor, Scaling, SolidSpec, Triple};

const SIDE: i32 = 16;

/// Cobbles, 64 voxels wide.
fn source() -> SolidSource {
    let text = "exemplar.e = { color = 'scenes/exemplars/cobbles/color.jpg', tiles = [true, false] }\nmaterial.m.exemplar = 'e'";
    let scene = Scene::parse("s", text, env!("CARGO_MANIFEST_DIR")).unwrap();
    let settings = SolidSourceSettings { texels: 8.0, weights: None, feature_weight: None, grain: None };
    SolidSource::new(&Preparer::default().exemplars(&scene.materials[0], &()).unwrap(), settings).unwrap()
}

fn read(kernels: &SolidKernels, volume: &DeviceVolume) -> Vec<Voxel> {
    let mut voxels = vec![[0; 4]; SIDE.pow(3) as usize];
    let keep =
        |cell, found: &[Voxel; 64]| cube(4).zip(found).for_each(|(p, voxel)| voxels[index_in(SIDE, cell + p)] = *voxel);
    kernels.collect(volume, &volume.layout.set.cells(0), keep).unwrap();
    voxels
}

fn halves(coord: u32) -> IVec2 {
    IVec2::new(coord as i32 & 0xffff, (coord >> 16) as i32)
}

/// Corrects one voxel on the CPU. `neighbor` returns the version of each neighbour that the history window selects.
struct ReferenceCorrection<'a> {
    source: &'a SolidSource,
    level: &'a SolidLevel,
    matching: &'a SolidMatching,
    rotation: Quat,
    neighbor: &'a dyn Fn(IVec3) -> Voxel,
}

impl ReferenceCorrection<'_> {
    fn best(&self, plane: usize, random: u32) -> u32 {
        let Self { level, matching, neighbor, .. } = self;
        let [right, down] =
            self.source.planes[plane].axes.map(|axis| (self.rotation * axis * 256.0).round().as_ivec3());
        let (appearances, own, stride) = (&level.images[0].appearances, neighbor(IVec3::ZERO), level.strides[plane]);
        let appearance = |coord: u32| appearances[texel_at(coord, appearances.size)];
        let moved = |coord: u32, by: IVec2| pack_pair(halves(coord) + by);
        let nearest = |offset: IVec3| (offset + 128) >> 8u32;
        let beside = [right, down, right.cross(down) >> 8u32].map(nearest).map(|offset: IVec3| {
            let delta: IVec2 = (IVec2::new(offset.dot(right), offset.dot(down)) * stride + 128) >> 8u32;
            [moved(neighbor(offset)[plane], -delta), moved(neighbor(-offset)[plane], delta)]
        });

        let tap_at = |tap: IVec2| {
            let side: i32 = if (tap.y, tap.x) > (0, 0) { -1 } else { 1 };
            neighbor(side * nearest(side * (right * tap.x + down * tap.y)))[3].to_le_bytes()
        };
        let (seen, [gains, offsets]) = (level.projection.apply(tap_at), matching.gains[plane]);
        let wanted: [i32; 8] = std::array::from_fn(|c| ((seen[c] * gains[c]) >> 15) + offsets[c]);
        let consider = |best: (u32, u32), coord: u32, penalty: u32| {
            let cost = (0..8).map(|c| (wanted[c] - i32::from(appearance(coord)[c])).pow(2) as u32 * penalty).sum();
            if appearance(coord) != FORBIDDEN && cost < best.0 { (cost, coord) } else { best }
        };
        let table = |plane: usize, coord: u32, entry: u32| {
            let table = &level.tables[plane * super::analysis::ENTRIES + entry as usize];
            table[texel_at(coord, table.size)]
        };

        let mut best = consider((u32::MAX, own[plane]), own[plane], 8);
        for (coords, penalty) in beside.into_iter().zip([8, 8, 9]) {
            best = coords.into_iter().fold(best, |best, coord| consider(best, coord, penalty));
        }
        for (ahead, other) in [1, 2].map(|ahead| (ahead, (plane + ahead as usize) % 3)) {
            best = consider(best, table(other, own[other], (random >> ahead & 2) + 2 - ahead), matching.jump);
        }
        for shift in [4, 6] {
            best =
                consider(best, moved(best.1, halves(table(plane, best.1, 4 + (random >> shift & 3)))), matching.jump);
        }
        let step = texel_at(hash::scramble(random), IVec2::splat(3)) - 1;
        consider(best, moved(best.1, (step * stride) >> 1), matching.jump).1
    }

    fn voxel(&self, random: impl Fn(u32) -> u32) -> Voxel {
        let [a, b, c] = [0, 1, 2].map(|plane| self.best(plane, random(plane as u32)));
        let (values, shares) = (&self.level.images[0].values, SolidLevel::shares(self.source));
        let term = |channel: usize, (coord, share): (u32, i32)| {
            i32::from(values[texel_at(coord, values.size)][channel]) * share
        };
        let mean =
            |channel| ([a, b, c].into_iter().zip(shares).map(|pair| term(channel, pair)).sum::<i32>() + 128) >> 8;
        [a, b, c, u32::from_le_bytes([0, 1, 2, 3].map(|channel| mean(channel) as u8))]
    }
}

#[test]
fn upsampling_and_correction_are_those_of_the_paper() {
    let (gpu, source, rotation) = (Gpu::open().unwrap(), source(), Quat::from_scaled_axis(Vec3::new(0.4, -0.7, 0.3)));
    let (kernels, mut level, frame) =
        (SolidKernels::new(&gpu).unwrap(), SolidLevel::new(&source, 0), FieldFrame { rotation, scale: 1.0 });
    level.tables = triples::tables(&source, &level);
    let exemplars = LevelBindings { bindings: &level.upload(&gpu, &source).unwrap(), planes: &source.planes };
    let parent = |p: IVec3| [0, 1, 2, 3].map(|term| hash::fold(term, index_in(SIDE, p) as u32));
    let parents = kernels.upload(SIDE / 2, parent).unwrap();
    let gains = [[[300; 8], [128; 8]]; 3];
    let matchings =
        [0, 1].map(|pass| SolidTuning::new(&SolidSpec::default(), 5, 1.0).matching(&level, 0, source.top, pass, gains));

    for grid in [None, Some((8, 0)), Some((4, 2))] {
        let layout = BrickLayout { set: VoxelSet::torus(SIDE), versions: 3 };
        let shift = grid.map_or(0, |(_, shift)| shift);
        let stage = CorrectionStage { grid, ..CorrectionStage::dense(layout.set.cells(shift), 2) };
        let mut volume =
            kernels.inherit(layout, exemplars, &parents, |cell| initial_volume::in_parent(cell, frame)).unwrap();
        let start = read(&kernels, &volume);
        for (p, plane) in cube(SIDE).flat_map(|p| [0, 1, 2].map(|plane| (p, plane))) {
            let local = rotation.inverse() * ((p % 2).as_vec3() - 0.5);
            let exact = Vec2::from(source.planes[plane].axes.map(|axis| axis.dot(local)));
            let moved = (halves(start[index_in(SIDE, p)][plane]) - halves(parent(p / 2)[plane])).as_i16vec2();
            assert!(exact.abs_diff_eq(moved.as_vec2() / level.strides[plane].as_vec2(), 0.02), "{p}");
        }

        let (mut latest, block) =
            (start.clone(), |p: IVec3| grid.map(|(side, _)| (p - shift).div_euclid(IVec3::splat(side))));
        for (matching, subpass) in
            matchings.iter().flat_map(|matching| (0..SUBPASSES).map(move |subpass| (matching, subpass)))
        {
            let before = latest.clone();
            for (cell, lane) in stage.cells.iter().flat_map(|&cell| cube(2).map(move |lane| (cell, lane))) {
                let p = cell + 2 * lane + cube(2).nth(subpass).unwrap();
                let neighbor = |offset: IVec3| {
                    (if block(p + offset) == block(p) { &before } else { &start })
                        [index_in(SIDE, (p + offset) & (SIDE - 1))]
                };
                let key = hash::fold_all(0, &cell.as_i64vec3().to_array()) ^ matching.key;
                latest[index_in(SIDE, p & (SIDE - 1))] =
                    ReferenceCorrection { source: &source, level: &level, matching, rotation, neighbor: &neighbor }
                        .voxel(|plane| hash::fold(key, (32 * subpass + 4 * index_in(2, lane)) as u32 + plane));
            }
        }
        kernels.correct(&mut volume, exemplars, &stage, &matchings, |_| frame).unwrap();
        let differences = read(&kernels, &volume).iter().zip(&latest).filter(|(a, b)| a != b).count();
        assert_eq!(differences, 0, "{grid:?}");
        assert!(latest.iter().zip(&start).filter(|(a, b)| a != b).count() > latest.len() / 2);
    }
}

/// Requests scattered voxels of a box in small and large batches, and compares them with the whole box made at once.
fn check_against_dense(spec: SolidSpec, field: &FrameField, period: i32) {
    let (gpu, source, tuning) = (Gpu::open().unwrap(), source(), SolidTuning::new(&spec, 3, field.largest_scale()));
    let (kernels, solid) =
        (SolidKernels::new(&gpu).unwrap(), SolidSynthesizer { source: &source, tuning, field, voxel: 0.05 });
    let initial = InitialVolume::new(&kernels, &source, &initial_volume::analyze(&source), &tuning).unwrap();
    let set = |voxels: &[IVec3]| VoxelSet::new(voxels.iter().copied(), IVec3::splat(period));
    let synthesize = |batches: &[_]| solid.synthesize(&kernels, &initial, batches, &mut drop).unwrap();
    let whole: Vec<IVec3> = cube(32).map(|p| p - 16).collect();
    let dense = synthesize(&solid.batches(&set(&whole), MAX_WORDS).unwrap());
    assert!(whole.iter().map(|&p| dense.at(p)).collect::<std::collections::HashSet<_>>().len() > whole.len() / 2);

    let config = ProptestConfig { cases: 4, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() };
    let voxel = || prop::array::uniform3(-16..16).prop_map(IVec3::from);
    proptest!(config, |(point in voxel(), normal in voxel(), scattered in prop::collection::vec(voxel(), 1..4))| {
        let on_cut = |p: &IVec3| (p - point).abs().max_element() < 9 && (p - point).dot(normal).abs() <= normal.abs().max_element() / 2;
        let wanted: Vec<IVec3> = whole.iter().copied().filter(on_cut).chain(scattered).collect();
        // The smallest budget that works splits the request into the most batches.
        let mut budgets = (6..40).map(|step| (VERSION_WORDS as f32 * 1.3f32.powi(step)) as usize);
        let tight = budgets.find_map(|words| solid.batches(&set(&wanted), words)).unwrap();
        for batches in [tight, solid.batches(&set(&wanted), MAX_WORDS).unwrap()] {
            let sparse = synthesize(&batches);
            prop_assert!(wanted.iter().all(|&p| sparse.at(p) == dense.at(p)));
        }
    });
}

fn bent(scaling: &[Scaling]) -> FrameField {
    let curve = CurveSpec::through(vec![Vec3::NEG_X, Vec3::Y * 0.5, Vec3::new(0.6, 0.0, 0.7)]);
    FrameField::new(&curves::load(&[curve], 1).unwrap(), scaling, None, 0.0)
}

fn with_passes(passes: i32) -> SolidSpec {
    SolidSpec { passes: Some(crate::scene::Whole(passes)), ..Default::default() }
}

#[test]
fn a_voxel_is_the_same_whatever_asks_for_it() {
    check_against_dense(with_passes(2), &bent(&[]), 0);
}

#[test]
fn a_voxel_is_the_same_with_several_passes_a_stage_and_a_varying_scale() {
    let scaling =
        [(-0.5, 0.5), (0.5, 2.0)].map(|(x, factor)| Scaling { at: Triple(Vec3::X * x), factor: Factor(factor) });
    check_against_dense(with_passes(3), &bent(&scaling), 0);
}

#[test]
fn a_voxel_is_the_same_under_the_plain_scheme_and_on_a_torus() {
    check_against_dense(SolidSpec { correction: Correction::Plain, ..with_passes(1) }, &bent(&[]), 0);
    check_against_dense(with_passes(2), &FrameField::default(), 32);
}

#[test]
fn work_follows_the_area_and_the_dual_grid_saves_most_of_it() {
    let (source, field) = (source(), FrameField::default());
    let voxels = |radius: i32, correction| {
        let tuning = SolidTuning::new(&SolidSpec { correction, ..Default::default() }, 0, 1.0);
        let units = cube(radius + 2).map(|p| 2 * p - radius - 2);
        let sphere = VoxelSet::new(units.filter(|p| (p.as_vec3().length() - radius as f32).abs() < 2.0), IVec3::ZERO);
        VoxelCounts::of(
            &SolidSynthesizer { source: &source, tuning, field: &field, voxel: 1.0 }
                .batches(&sphere, 16 * MAX_WORDS)
                .unwrap(),
        )
        .voxels as f32
    };
    let [small, large] = [64, 128].map(|radius| voxels(radius, Correction::DualGrid));
    assert!((3.3..4.3).contains(&(large / small)), "{small} {large}");
    assert!(large < 0.3 * voxels(128, Correction::Plain));
}
