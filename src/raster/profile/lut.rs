//! ICC profiles that describe a device by a look-up table, as those of presses and scanners do (ICC.1, §10.10 to
//! §10.12).

use glam::{DMat3, Mat3, Vec3, Vec4};
use moxcms::{DataColorSpace, LutDataType, LutMultidimensionalType, LutStore, LutType, LutWarehouse};

use super::primaries::{D50, srgb_from_xyz};
use super::{ToneCurve, icc};

/// The lightest black that black point compensation takes to zero, as a luminance: that of a lightness of 50.
const LIGHTEST_BLACK: f32 = 0.18;

#[derive(Debug, Clone)]
enum LutStep {
    Curves(Vec<ToneCurve>),
    /// The number of points along each input, of which the last varies fastest, and the output at every point.
    Table(Vec<usize>, Vec<Vec3>),
    Affine(Mat3, Vec3),
}

#[derive(Debug, Clone)]
pub struct DeviceLut {
    /// 3 for RGB, and 4 for CMYK.
    pub inputs: usize,
    /// From device values to the profile connection space.
    steps: Vec<LutStep>,
    /// If the connection space is CIELAB, the factor that takes its stored values to the range from 0 to 1.
    lab_scale: Option<f32>,
    srgb_from_xyz: Mat3,
    /// The luminance of the device's black.
    black: f32,
}

pub(super) fn xyz_from_lab(lightness: f32, a: f32, b: f32) -> Vec3 {
    let y = (lightness + 16.0) / 116.0;
    let expand = |t: f32| if t > 6.0 / 29.0 { t * t * t } else { 108.0 / 841.0 * (t - 4.0 / 29.0) };
    Vec3::new(y + a / 500.0, y, y - b / 200.0).map(expand) * D50.as_vec3()
}

fn values(store: &LutStore) -> Vec<f32> {
    match store {
        LutStore::Store8(values) => values.iter().map(|&value| f32::from(value) / 255.0).collect(),
        LutStore::Store16(values) => values.iter().map(|&value| f32::from(value) / 65535.0).collect(),
    }
}

fn table(sides: Vec<usize>, store: &LutStore) -> Option<LutStep> {
    let outputs: Vec<Vec3> = values(store).chunks_exact(3).map(Vec3::from_slice).collect();
    let is_whole = sides.iter().all(|&side| side >= 2) && sides.iter().product::<usize>() == outputs.len();
    is_whole.then_some(LutStep::Table(sides, outputs))
}

/// The steps of a table in the format of version 2.
fn fixed_steps(lut: &LutDataType, inputs: usize) -> Option<Vec<LutStep>> {
    let curves = |store: &LutStore, count: usize| {
        let values = values(store);
        let length = Some(values.len() / count).filter(|&length| length >= 2)?;
        Some(LutStep::Curves(values.chunks_exact(length).map(|curve| ToneCurve::Sampled(curve.into())).collect()))
    };
    let table = table(vec![lut.num_clut_grid_points.into(); inputs], &lut.clut_table)?;
    Some(vec![curves(&lut.input_table, inputs)?, table, curves(&lut.output_table, 3)?])
}

/// The steps of a table in the format of version 4, in which each is optional.
fn optional_steps(lut: &LutMultidimensionalType, inputs: usize) -> Option<Vec<LutStep>> {
    let curves = |stored: &[_]| stored.iter().map(icc::curve).collect::<Option<_>>().map(LutStep::Curves);
    let mut steps = vec![curves(&lut.a_curves)?];
    match &lut.clut {
        Some(store) => steps.push(table(lut.grid_points[..inputs].iter().map(|&side| side.into()).collect(), store)?),
        None if inputs != 3 => return None,
        None => {}
    }
    let matrix = DMat3::from_cols_array_2d(&lut.matrix.v).transpose().as_mat3();
    let offset = Vec3::from(lut.bias.v.map(|value| value as f32));
    steps.extend([curves(&lut.m_curves)?, LutStep::Affine(matrix, offset), curves(&lut.b_curves)?]);
    Some(steps)
}

/// Multilinear interpolation in a table whose first axes have `sides` points.
fn interpolate(sides: &[usize], outputs: &[Vec3], at: &[f32]) -> Vec3 {
    let Some((&side, inner)) = sides.split_first() else { return outputs[0] };
    let (position, stride) = (at[0].clamp(0.0, 1.0) * (side - 1) as f32, outputs.len() / side);
    let index = (position as usize).min(side - 2);
    let [low, high] =
        [index, index + 1].map(|index| interpolate(inner, &outputs[index * stride..][..stride], &at[1..]));
    low + (high - low) * (position - index as f32)
}

impl DeviceLut {
    pub fn new(profile: &moxcms::ColorProfile, inputs: usize) -> Option<Self> {
        let stored = profile.lut_a_to_b_perceptual.as_ref().or(profile.lut_a_to_b_colorimetric.as_ref())?;
        let (steps, lab_scale) = match stored {
            LutWarehouse::Lut(lut) if lut.lut_type == LutType::Lut16 => (fixed_steps(lut, inputs)?, 65535.0 / 65280.0),
            LutWarehouse::Lut(lut) => (fixed_steps(lut, inputs)?, 1.0),
            LutWarehouse::Multidimensional(lut) => (optional_steps(lut, inputs)?, 1.0),
        };
        let lab_scale = (profile.pcs == DataColorSpace::Lab).then_some(lab_scale);
        let lut = Self { inputs, steps, lab_scale, srgb_from_xyz: srgb_from_xyz().as_mat3(), black: 0.0 };
        let darkest = if inputs == 4 { Vec4::ONE } else { Vec4::ZERO };
        Some(Self { black: lut.xyz(darkest).y.clamp(0.0, LIGHTEST_BLACK), ..lut })
    }

    fn xyz(&self, device: Vec4) -> Vec3 {
        let mut value = device.to_array();
        for step in &self.steps {
            match step {
                LutStep::Curves(curves) => {
                    value.iter_mut().zip(curves).for_each(|(value, curve)| *value = curve.at(value.clamp(0.0, 1.0)));
                }
                LutStep::Table(sides, outputs) => value = interpolate(sides, outputs, &value).extend(0.0).into(),
                LutStep::Affine(matrix, offset) => {
                    value = (*matrix * Vec3::from_slice(&value) + *offset).extend(0.0).into();
                }
            }
        }
        match self.lab_scale.map(|scale| Vec3::from_slice(&value) * scale) {
            Some(lab) => xyz_from_lab(100.0 * lab.x, 255.0 * lab.y - 128.0, 255.0 * lab.z - 128.0),
            None => Vec3::from_slice(&value) * (65535.0 / 32768.0),
        }
    }

    /// The colour of `device` values in linear sRGB, with black point compensation.
    pub fn linear_srgb(&self, device: Vec4) -> Vec3 {
        (self.srgb_from_xyz * self.xyz(device) - self.black) / (1.0 - self.black)
    }
}
