//! A flat coordinate map is made of patches, of whole elements, or of elements over patches.

use super::coordinates::FineCoord;
use super::elements::FlatElements;
use super::setup::ParallelSetup;
use super::synthesizer::Synthesizer;
use super::window::Window;
use crate::error::Result;
use crate::gpu::Gpu;
use crate::raster::Grid;

/// All that is prepared without a device. At least one part is present.
pub struct FlatSetup {
    pub patches: Option<ParallelSetup>,
    pub elements: Option<FlatElements>,
}

pub struct FlatSynthesizer {
    pub patches: Option<Synthesizer>,
    pub elements: Option<FlatElements>,
    reduction: i32,
}

impl FlatSynthesizer {
    pub fn new(gpu: &Gpu, FlatSetup { patches, elements }: FlatSetup, reduction: i32) -> Result<Self> {
        Ok(Self { patches: patches.map(|setup| Synthesizer::new(gpu, setup)).transpose()?, elements, reduction })
    }

    /// The coordinates in `window`. `progress` receives the work done and the total.
    pub fn synthesize(&self, window: Window, progress: &dyn Fn(u64, u64)) -> Result<Grid<FineCoord>> {
        let patches = self.patches.as_ref().map(|patches| patches.synthesize(window, progress)).transpose()?;
        let coords = match (&self.elements, patches) {
            (Some(elements), patches) => elements.coordinates(window, self.reduction, patches.as_ref()),
            (None, patches) => patches.expect("a setup without elements has patches").map(FineCoord::whole),
        };
        if self.patches.is_none() {
            progress(1, 1);
        }
        Ok(coords)
    }
}
