//! Packing flattened UV islands tightly into an atlas of any proportions, with square texels.

use glam::{IVec2, Vec2};
use uvunwrap::{Atlas, Density, MeshInput, Options};

/// The share of a page that a good packing covers. It predicts the texel density before anything is packed.
const EXPECTED_COVERAGE: f32 = 0.65;
/// The area of the gutters, as a share of the islands' own. More keeps islands apart in smaller mip levels, and leaves
/// them fewer texels.
const GUTTER_SHARE: f32 = 0.15;
/// An island is cut into pieces no longer than this share of the predicted page's side. Less packs tighter, with more
/// seams.
const MAX_ISLAND_LENGTH: f32 = 0.9;

/// A triangle that has been laid flat. All triangles of a mesh share one unit of length.
#[derive(Debug, Clone, Copy)]
pub struct FlatTriangle {
    pub corners: [Vec2; 3],
    pub island: u32,
}

#[derive(Clone, Copy)]
struct Island {
    low: Vec2,
    high: Vec2,
    area: f32,
}

impl FlatTriangle {
    pub fn area(&self) -> f32 {
        let [a, b, c] = self.corners;
        (b - a).perp_dot(c - a).abs() / 2.0
    }

    /// The triangles of `atlas`, in its texels. Degenerate ones are points.
    pub fn all(atlas: &Atlas) -> Vec<Self> {
        let (mesh, page) = (&atlas.meshes[0], Vec2::new(atlas.width as f32, atlas.height as f32));
        let flat = |triangle: &[u32; 3]| {
            let vertices = triangle.map(|vertex| mesh.vertices[vertex as usize]);
            Self {
                corners: vertices.map(|vertex| Vec2::from(vertex.uv) * page),
                island: vertices[0].chart.unwrap_or(0),
            }
        };
        mesh.indices.as_chunks().0.iter().map(flat).collect()
    }
}

/// The side of the page on which an atlas of `size` is laid out. Finer pages take longer and pack no better.
pub fn page_side(size: IVec2) -> u32 {
    size.min_element().clamp(256, 2048) as u32
}

/// The gutter around each island where there is room for it, in texels of the page.
pub fn widest_gutter(page_side: u32) -> u32 {
    (page_side / 256).max(2)
}

fn islands(triangles: &[FlatTriangle]) -> Vec<Island> {
    let count = triangles.iter().map(|triangle| triangle.island as usize + 1).max().unwrap_or(0);
    let mut islands = vec![Island { low: Vec2::MAX, high: Vec2::MIN, area: 0.0 }; count];
    for triangle in triangles.iter().filter(|triangle| triangle.area() > 0.0) {
        let (island, [a, b, c]) = (&mut islands[triangle.island as usize], triangle.corners);
        (island.low, island.high) = (island.low.min(a).min(b).min(c), island.high.max(a).max(b).max(c));
        island.area += triangle.area();
    }
    islands
}

/// Cuts islands that are longer than `limit` into pieces of equal length, along the edges of their triangles. They
/// are halved, as `bisect` halves edges.
fn cut_long_islands(triangles: &mut [FlatTriangle], limit: f32) {
    let islands = islands(triangles);
    let piece_counts = |island: &Island| {
        ((island.high - island.low) / limit).map(|count| (count.ceil().min(1e3) as u32).next_power_of_two() as f32)
    };
    let mut pieces = std::collections::HashMap::new();
    for triangle in triangles {
        let (island, [a, b, c]) = (&islands[triangle.island as usize], triangle.corners);
        // The centre of the bounding box is the same for both halves of a quad.
        let along = ((a.min(b).min(c) + a.max(b).max(c)) / 2.0 - island.low) / (island.high - island.low);
        let piece = (along * piece_counts(island)).min(piece_counts(island) - 1.0).as_uvec2();
        let next = pieces.len() as u32;
        triangle.island = *pieces.entry((triangle.island, piece)).or_insert(next);
    }
}

/// Deals the islands to `pages` pages of about equal area, largest first. Returns the page of each.
fn deal(islands: &[Island], pages: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..islands.len()).collect();
    order.sort_by(|&a, &b| islands[b].area.total_cmp(&islands[a].area));
    let (mut loads, mut dealt) = (vec![0.0f32; pages], vec![0; islands.len()]);
    for island in order {
        let page = (0..pages).min_by(|&a, &b| loads[a].total_cmp(&loads[b])).unwrap_or(0);
        loads[page] += islands[island].area;
        dealt[island] = page;
    }
    dealt
}

/// Packs `triangles` on one square page. Returns their corners in their own unit, and the page's side in that unit.
fn pack_page(triangles: &[FlatTriangle], page_size: u32, padding: u32) -> Result<(Vec<Vec2>, f32), String> {
    // Each island has a plane of its own, so that no two are welded.
    let in_space = |triangle: &FlatTriangle| triangle.corners.map(|p| [p.x, p.y, triangle.island as f32 / 1024.0]);
    let positions: Vec<[f32; 3]> = triangles.iter().flat_map(in_space).collect();
    let uvs: Vec<[f32; 2]> = positions.iter().map(|&[x, y, _]| [x, y]).collect();
    let indices: Vec<u32> = (0..positions.len() as u32).collect();
    let input = MeshInput { existing_uvs: Some(&uvs), ..MeshInput::new(&positions, &indices) };
    let options = Options { density: Density::Auto { page_size }, padding, ..Default::default() };
    let atlas = uvunwrap::generate(&[input], &options).map_err(|cause| cause.to_string())?;
    if atlas.page_count > 1 {
        return Err("it has more UV islands than fit in one texture".into());
    }
    let corners = FlatTriangle::all(&atlas).into_iter().flat_map(|triangle| triangle.corners);
    Ok((corners.map(|p| p / atlas.texels_per_unit).collect(), page_size as f32 / atlas.texels_per_unit))
}

/// An oblong atlas of `size` is a row of this many square pages.
fn page_count(size: IVec2) -> f32 {
    let aspect = size.max_element() as f32 / size.min_element() as f32;
    // One more page makes all of them smaller, which pays if they still cover more of the atlas.
    if aspect * aspect > aspect.floor() * aspect.ceil() { aspect.ceil() } else { aspect.floor() }.min(64.0)
}

/// The length of the longest island that lets a surface of `area` fill an atlas of `size`.
pub fn longest_island(area: f32, size: IVec2) -> f32 {
    MAX_ISLAND_LENGTH * (area / page_count(size) / EXPECTED_COVERAGE).sqrt()
}

/// The UVs of each corner of `triangles`, in an atlas of `size`.
pub fn pack(mut triangles: Vec<FlatTriangle>, size: IVec2) -> Result<Vec<Vec2>, String> {
    let pages = page_count(size);
    let page_texels = (size.min_element() as f32).min(size.max_element() as f32 / pages);
    let area = triangles.iter().map(|triangle| f64::from(triangle.area())).sum::<f64>() as f32;
    let predicted_side = longest_island(area, size) / MAX_ISLAND_LENGTH;
    cut_long_islands(&mut triangles, longest_island(area, size));

    let (islands, page_size) = (islands(&triangles), page_side(size));
    let with_area = islands.iter().filter(|island| island.area > 0.0);
    let perimeter: f32 = with_area.map(|island| 2.0 * (island.high - island.low).element_sum()).sum();
    let affordable = GUTTER_SHARE * area / perimeter * page_size as f32 / predicted_side;
    // One texel of the atlas around each island is all that bilinear filtering reads.
    let narrowest = (page_size as f32 / page_texels).round().max(1.0) as u32;
    let padding = (affordable as u32).max(narrowest).min(widest_gutter(page_size));

    let (dealt, mut packed, mut side) = (deal(&islands, pages as usize), Vec::new(), f32::MIN_POSITIVE);
    for page in 0..pages as usize {
        let own: Vec<_> = triangles.iter().copied().filter(|flat| dealt[flat.island as usize] == page).collect();
        let is_empty = own.iter().all(|triangle| triangle.area() == 0.0);
        let (corners, own_side) = if is_empty { (Vec::new(), 0.0) } else { pack_page(&own, page_size, padding)? };
        side = side.max(own_side);
        packed.push(corners.into_iter());
    }
    let long_axis = if size.x >= size.y { Vec2::X } else { Vec2::Y };
    let corner_pages = triangles.iter().flat_map(|triangle| [dealt[triangle.island as usize]; 3]);
    let uv = |page: usize| {
        let in_pages = packed[page].next().unwrap_or_default() / side + long_axis * page as f32;
        (in_pages * page_texels / size.as_vec2()).min(Vec2::ONE)
    };
    Ok(corner_pages.map(uv).collect())
}
