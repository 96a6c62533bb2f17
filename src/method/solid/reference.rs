//! The kernels against plain statements of the paper, and the independence of a voxel from whatever asks for it.

use glam::{IVec2, IVec3, Quat, Vec2, Vec3};
use proptest::prelude::*;

use super::analysis::{FORBIDDEN, Level, spot};
use super::cells::{Layout, VERSION_WORDS};
use super::field::{Field, Frame};
use super::kernels::{Exemplars, Kernels, Matching, Volume, Voxel};
use super::schedule::{SUBPASSES, Stage};
use super::source::{Settings, Source};
use super::sparse::{VoxelSet, cube, index_in};
use super::stock::{self, Stock};
use super::synthesizer::{MOST_WORDS, Solid, Work};
use super::tuning::Tuning;
use super::{curves, triples};
use crate::exemplar::Exemplar;
use crate::gpu::Gpu;
use crate::hash;
use crate::raster::pack_pair;
use crate::scene::Scene;
use crate::scene::{Correction, CurveSpec, Factor, Scaling, SolidSpec, Triple};

const SIDE: i32 = 16;

/// Cobbles, 64 voxels wide.
fn source() -> Source {
    let text = "exemplar.e = { color = 'scenes/exemplars/cobbles/color.jpg', tiles = [true, false] }\nmaterial.m.exemplar = 'e'";
    let scene = Scene::parse("s", text, env!("CARGO_MANIFEST_DIR")).unwrap();
    let settings = Settings { texels: 8.0, weights: None, feature_weight: None, grain: None };
    Source::new(&Exemplar::load_all(&scene.materials[0], &()).unwrap(), settings).unwrap()
}

fn read(kernels: &Kernels, volume: &Volume) -> Vec<Voxel> {
    let mut voxels = vec![[0; 4]; SIDE.pow(3) as usize];
    let keep =
        |cell, found: &[Voxel; 64]| cube(4).zip(found).for_each(|(p, voxel)| voxels[index_in(SIDE, cell + p)] = *voxel);
    kernels.collect(volume, &volume.layout.set.cells(0), keep).unwrap();
    voxels
}

fn halves(code: u32) -> IVec2 {
    IVec2::new(code as i32 & 0xffff, (code >> 16) as i32)
}

/// One correction, given the version of each neighbour that its history window names.
struct Correcting<'a> {
    source: &'a Source,
    level: &'a Level,
    matching: &'a Matching,
    turn: Quat,
    neighbor: &'a dyn Fn(IVec3) -> Voxel,
}

impl Correcting<'_> {
    fn best(&self, plane: usize, dice: u32) -> u32 {
        let Self { level, matching, neighbor, .. } = self;
        let [right, down] = self.source.planes[plane].axes.map(|axis| (self.turn * axis * 256.0).round().as_ivec3());
        let (looks, own, stride) = (&level.pictures[0].looks, neighbor(IVec3::ZERO), level.strides[plane]);
        let look = |code: u32| looks[spot(code, looks.size)];
        let moved = |code: u32, by: IVec2| pack_pair(halves(code) + by);
        let nearest = |offset: IVec3| (offset + 128) >> 8u32;
        let beside = [right, down, right.cross(down) >> 8u32].map(nearest).map(|offset: IVec3| {
            let way: IVec2 = (IVec2::new(offset.dot(right), offset.dot(down)) * stride + 128) >> 8u32;
            [moved(neighbor(offset)[plane], -way), moved(neighbor(-offset)[plane], way)]
        });

        let tap_at = |tap: IVec2| {
            let side: i32 = if (tap.y, tap.x) > (0, 0) { -1 } else { 1 };
            neighbor(side * nearest(side * (right * tap.x + down * tap.y)))[3].to_le_bytes()
        };
        let (seen, [gains, offsets]) = (level.projection.apply(tap_at), matching.gains[plane]);
        let wanted: [i32; 8] = std::array::from_fn(|c| ((seen[c] * gains[c]) >> 15) + offsets[c]);
        let consider = |best: (u32, u32), code: u32, penalty: u32| {
            let cost = (0..8).map(|c| (wanted[c] - i32::from(look(code)[c])).pow(2) as u32 * penalty).sum();
            if look(code) != FORBIDDEN && cost < best.0 { (cost, code) } else { best }
        };
        let table = |plane: usize, code: u32, entry: u32| {
            let table = &level.tables[plane * super::analysis::ENTRIES + entry as usize];
            table[spot(code, table.size)]
        };

        let mut best = consider((u32::MAX, own[plane]), own[plane], 8);
        for (codes, penalty) in beside.into_iter().zip([8, 8, 9]) {
            best = codes.into_iter().fold(best, |best, code| consider(best, code, penalty));
        }
        for (turn, other) in [1, 2].map(|turn| (turn, (plane + turn as usize) % 3)) {
            best = consider(best, table(other, own[other], (dice >> turn & 2) + 2 - turn), matching.jump);
        }
        for shift in [4, 6] {
            best = consider(best, moved(best.1, halves(table(plane, best.1, 4 + (dice >> shift & 3)))), matching.jump);
        }
        let step = spot(hash::scramble(dice), IVec2::splat(3)) - 1;
        consider(best, moved(best.1, (step * stride) >> 1), matching.jump).1
    }

    fn voxel(&self, dice: impl Fn(u32) -> u32) -> Voxel {
        let [a, b, c] = [0, 1, 2].map(|plane| self.best(plane, dice(plane as u32)));
        let (values, shares) = (&self.level.pictures[0].values, Level::shares(self.source));
        let part =
            |channel: usize, (code, share): (u32, i32)| i32::from(values[spot(code, values.size)][channel]) * share;
        let mean =
            |channel| ([a, b, c].into_iter().zip(shares).map(|pair| part(channel, pair)).sum::<i32>() + 128) >> 8;
        [a, b, c, u32::from_le_bytes([0, 1, 2, 3].map(|channel| mean(channel) as u8))]
    }
}

#[test]
fn upsampling_and_correction_are_those_of_the_paper() {
    let (gpu, source, turn) = (Gpu::open().unwrap(), source(), Quat::from_scaled_axis(Vec3::new(0.4, -0.7, 0.3)));
    let (kernels, mut level, frame) = (Kernels::new(&gpu).unwrap(), Level::new(&source, 0), Frame { turn, scale: 1.0 });
    level.tables = triples::tables(&source, &level);
    let exemplars = Exemplars { bindings: &level.upload(&gpu, &source).unwrap(), planes: &source.planes };
    let parent = |p: IVec3| [0, 1, 2, 3].map(|part| hash::fold(part, index_in(SIDE, p) as u32));
    let parents = kernels.upload(SIDE / 2, parent).unwrap();
    let gains = [[[300; 8], [128; 8]]; 3];
    let matchings =
        [0, 1].map(|pass| Tuning::new(&SolidSpec::default(), 5, 1.0).matching(&level, 0, source.top, pass, gains));

    for grid in [None, Some((8, 0)), Some((4, 2))] {
        let layout = Layout { set: VoxelSet::torus(SIDE), versions: 3 };
        let shift = grid.map_or(0, |(_, shift)| shift);
        let stage = Stage { grid, ..Stage::dense(layout.set.cells(shift), 2) };
        let mut volume = kernels.inherit(layout, exemplars, &parents, |cell| stock::in_parent(cell, frame)).unwrap();
        let start = read(&kernels, &volume);
        for (p, plane) in cube(SIDE).flat_map(|p| [0, 1, 2].map(|plane| (p, plane))) {
            let local = turn.inverse() * ((p % 2).as_vec3() - 0.5);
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
                    Correcting { source: &source, level: &level, matching, turn, neighbor: &neighbor }
                        .voxel(|plane| hash::fold(key, (32 * subpass + 4 * index_in(2, lane)) as u32 + plane));
            }
        }
        kernels.correct(&mut volume, exemplars, &stage, &matchings, |_| frame).unwrap();
        let differences = read(&kernels, &volume).iter().zip(&latest).filter(|(a, b)| a != b).count();
        assert_eq!(differences, 0, "{grid:?}");
        assert!(latest.iter().zip(&start).filter(|(a, b)| a != b).count() > latest.len() / 2);
    }
}

/// Asks for scattered voxels of a box in batches of any size, and compares them with the whole box at once.
fn check_against_dense(spec: SolidSpec, field: &Field, period: i32) {
    let (gpu, source, tuning) = (Gpu::open().unwrap(), source(), Tuning::new(&spec, 3, field.largest_scale()));
    let (kernels, solid) = (Kernels::new(&gpu).unwrap(), Solid { source: &source, tuning, field, voxel: 0.05 });
    let stock = Stock::new(&kernels, &source, &stock::analyze(&source), &tuning).unwrap();
    let set = |voxels: &[IVec3]| VoxelSet::new(voxels.iter().copied(), IVec3::splat(period));
    let synthesize = |batches: &[_]| solid.synthesize(&kernels, &stock, batches, &mut drop).unwrap();
    let whole: Vec<IVec3> = cube(32).map(|p| p - 16).collect();
    let dense = synthesize(&solid.batches(&set(&whole), MOST_WORDS).unwrap());
    assert!(whole.iter().map(|&p| dense.at(p)).collect::<std::collections::HashSet<_>>().len() > whole.len() / 2);

    let config = ProptestConfig { cases: 4, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() };
    let voxel = || prop::array::uniform3(-16..16).prop_map(IVec3::from);
    proptest!(config, |(point in voxel(), normal in voxel(), strays in prop::collection::vec(voxel(), 1..4))| {
        let on_cut = |p: &IVec3| (p - point).abs().max_element() < 9 && (p - point).dot(normal).abs() <= normal.abs().max_element() / 2;
        let wanted: Vec<IVec3> = whole.iter().copied().filter(on_cut).chain(strays).collect();
        // The least memory that is enough splits the request as far as it goes.
        let mut budgets = (6..40).map(|step| (VERSION_WORDS as f32 * 1.3f32.powi(step)) as usize);
        let tight = budgets.find_map(|words| solid.batches(&set(&wanted), words)).unwrap();
        for batches in [tight, solid.batches(&set(&wanted), MOST_WORDS).unwrap()] {
            let sparse = synthesize(&batches);
            prop_assert!(wanted.iter().all(|&p| sparse.at(p) == dense.at(p)));
        }
    });
}

fn bent(scaling: &[Scaling]) -> Field {
    let curve = CurveSpec::through(vec![Vec3::NEG_X, Vec3::Y * 0.5, Vec3::new(0.6, 0.0, 0.7)]);
    Field::new(&curves::load(&[curve], 1).unwrap(), scaling, None, 0.0)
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
    check_against_dense(with_passes(2), &Field::default(), 32);
}

#[test]
fn work_follows_the_area_and_the_dual_grid_saves_most_of_it() {
    let (source, field) = (source(), Field::default());
    let voxels = |radius: i32, correction| {
        let tuning = Tuning::new(&SolidSpec { correction, ..Default::default() }, 0, 1.0);
        let units = cube(radius + 2).map(|p| 2 * p - radius - 2);
        let shell = VoxelSet::new(units.filter(|p| (p.as_vec3().length() - radius as f32).abs() < 2.0), IVec3::ZERO);
        Work::of(
            &Solid { source: &source, tuning, field: &field, voxel: 1.0 }.batches(&shell, 16 * MOST_WORDS).unwrap(),
        )
        .voxels as f32
    };
    let [small, large] = [64, 128].map(|radius| voxels(radius, Correction::DualGrid));
    assert!((3.3..4.3).contains(&(large / small)), "{small} {large}");
    assert!(large < 0.3 * voxels(128, Correction::Plain));
}
