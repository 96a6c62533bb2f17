//! RGB colour spaces as the chromaticities of their primaries and white point.

use glam::{DMat3, DVec3, Mat3};

/// The white of ICC's profile connection space, in CIE XYZ.
pub const D50: DVec3 = DVec3::new(0.9642, 1.0, 0.8249);
/// From XYZ to the cone responses of the Bradford chromatic adaptation, by columns.
const BRADFORD: [f64; 9] = [0.8951, -0.7502, 0.0389, 0.2664, 1.7135, -0.0685, -0.1614, 0.0367, 1.0296];

/// CIE x and y of red, green, blue and white.
#[derive(Debug, Clone, Copy)]
pub struct Primaries(pub [[f64; 2]; 4]);

impl Primaries {
    const D65: [f64; 2] = [0.3127, 0.329];
    pub const SRGB: Self = Self([[0.64, 0.33], [0.3, 0.6], [0.15, 0.06], Self::D65]);
    pub const ADOBE_RGB: Self = Self([[0.64, 0.33], [0.21, 0.71], [0.15, 0.06], Self::D65]);

    /// The name and primaries with this number in ITU-T H.273.
    pub fn of_code_point(code: u8) -> Option<(&'static str, Self)> {
        let p3 = |white| Self([[0.68, 0.32], [0.265, 0.69], [0.15, 0.06], white]);
        Some(match code {
            1 => ("Rec. 709", Self::SRGB),
            5 => ("PAL", Self([[0.64, 0.33], [0.29, 0.6], [0.15, 0.06], Self::D65])),
            6 | 7 => ("NTSC", Self([[0.63, 0.34], [0.31, 0.595], [0.155, 0.07], Self::D65])),
            9 => ("Rec. 2020", Self([[0.708, 0.292], [0.17, 0.797], [0.131, 0.046], Self::D65])),
            11 => ("DCI-P3", p3([0.314, 0.351])),
            12 => ("Display P3", p3(Self::D65)),
            _ => return None,
        })
    }

    /// The matrix from linear RGB to XYZ, adapted to [`D50`].
    fn to_xyz(self) -> DMat3 {
        let [red, green, blue, white] = self.0.map(|[x, y]| DVec3::new(x, y, 1.0 - x - y));
        let (unscaled, white, cones) =
            (DMat3::from_cols(red, green, blue), white / white.y, DMat3::from_cols_array(&BRADFORD));
        let adaptation = cones.inverse() * DMat3::from_diagonal((cones * D50) / (cones * white)) * cones;
        adaptation * unscaled * DMat3::from_diagonal(unscaled.inverse() * white)
    }

    /// The matrix from linear RGB to linear sRGB. It is not finite if the primaries span no colour space.
    pub fn to_srgb(self) -> Mat3 {
        (srgb_from_xyz() * self.to_xyz()).as_mat3()
    }
}

/// The matrix from XYZ under [`D50`] to linear sRGB.
pub fn srgb_from_xyz() -> DMat3 {
    Primaries::SRGB.to_xyz().inverse()
}
