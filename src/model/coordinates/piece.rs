//! A group of values that are constrained together, with the coordinates that belong to them.

use super::correlation;
use super::cube::Cube;
use super::persistence::Persistence;
use super::purpose::Purpose;
use super::row::Row;
use crate::model::support::{Image, Support};
use crate::numerics::log_product::LogProduct;

#[derive(Clone, Debug)]
pub enum Piece {
    /// A sampler takes the `cube` in place of the support's own map.
    Scalar {
        at: usize,
        support: Support,
        cube: Option<Cube>,
    },
    Row(Row),
    Correlation {
        at: usize,
        size: usize,
    },
    Persistence(Persistence),
}

fn image(support: Support, cube: Option<Cube>, purpose: Purpose, x: f64) -> Image {
    match (purpose, cube) {
        (Purpose::Sampling, Some(cube)) => cube.at(x),
        _ => support.at(x, purpose == Purpose::Sampling),
    }
}

impl Piece {
    pub fn is_scalar_at(&self, place: usize) -> bool {
        matches!(self, Self::Scalar { at, .. } if *at == place)
    }

    pub fn cube(&self) -> Option<Cube> {
        match self {
            Self::Scalar { cube, .. } => *cube,
            Self::Row(row) => Some(row.cube),
            Self::Correlation { .. } => None,
            Self::Persistence(_) => Some(Cube::OF_SHARE),
        }
    }

    pub fn dimension(&self) -> usize {
        match self {
            Self::Scalar { .. } => 1,
            Self::Row(row) => row.dimension(),
            Self::Correlation { size, .. } => correlation::dimension(*size),
            Self::Persistence(persistence) => persistence.terms.len(),
        }
    }

    /// `scalar` gives the number that a scalar's coordinate stands for.
    pub fn write_point(
        &self,
        purpose: Purpose,
        values: &[f64],
        scalar: impl Fn(usize) -> f64,
        point: &mut [f64],
    ) {
        match *self {
            Self::Scalar { at, cube: Some(cube), .. } if purpose == Purpose::Sampling => {
                point[0] = cube.coordinate(scalar(at));
            }
            Self::Scalar { at, support, .. } => {
                point[0] = support.coordinate(scalar(at), purpose == Purpose::Sampling);
            }
            Self::Row(row) => row.write_point(purpose, values, point),
            Self::Correlation { at, size } => correlation::write_point(size, &values[at..], point),
            Self::Persistence(ref persistence) => persistence.write_point(purpose, values, point),
        }
    }

    /// How many images [`Self::write_values`] keeps.
    pub fn images(&self) -> usize {
        if matches!(self, Self::Correlation { .. }) { 0 } else { self.dimension() }
    }

    /// Multiplies the Jacobian by the piece's, and hands `keep` the images that the chain rule needs.
    #[inline]
    pub fn write_values(
        &self,
        purpose: Purpose,
        point: &[f64],
        values: &mut [f64],
        jacobian: &mut LogProduct,
        keep: &mut impl FnMut(Image),
    ) {
        match *self {
            Self::Scalar { at, support, cube } => {
                let image = image(support, cube, purpose, point[0]);
                values[at] = image.value;
                jacobian.times(image.slope.abs());
                keep(image);
            }
            Self::Row(row) => row.write_values(purpose, point, values, jacobian, keep),
            Self::Correlation { at, size } => {
                correlation::write_values(size, point, &mut values[at..], jacobian);
            }
            Self::Persistence(ref persistence) => {
                persistence.write_values(purpose, point, values, jacobian, keep);
            }
        }
    }

    #[inline]
    pub fn chain_rule(
        &self,
        purpose: Purpose,
        point: &[f64],
        images: &[Image],
        values: &[f64],
        gradient: &[f64],
        out: &mut [f64],
    ) {
        match *self {
            Self::Scalar { at, .. } => {
                out[0] = gradient[at] * images[0].slope + purpose.log_jacobian(|| images[0].bend);
            }
            Self::Row(row) => row.chain_rule(purpose, images, values, gradient, out),
            Self::Correlation { at, size } => {
                correlation::chain_rule(size, purpose, point, &values[at..], &gradient[at..], out);
            }
            Self::Persistence(ref persistence) => {
                persistence.chain_rule(purpose, images, gradient, out);
            }
        }
    }

    /// Adds the positions of the values that are on a bound. `is_near` judges the distance of a
    /// coordinate from one.
    pub fn on_boundary(
        &self,
        point: &[f64],
        is_near: impl Fn(usize, f64) -> bool,
        places: &mut Vec<usize>,
    ) {
        match *self {
            Self::Scalar { at, support, .. } => {
                let distance = support.distance_from_bound(point[0]);
                places.extend(distance.filter(|&distance| is_near(0, distance)).map(|_| at));
            }
            Self::Row(row) => row.on_boundary(point, is_near, places),
            Self::Correlation { .. } => {}
            Self::Persistence(ref persistence) => persistence.on_boundary(point, is_near, places),
        }
    }
}
