//! A chart as a list of marks, and its drawing as SVG.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::{Axis, CHARACTER, Ruler, shortened};

/// Okabe and Ito's colours, which stay apart under every kind of colour blindness.
const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(240, 228, 66),
    RGBColor(0, 0, 0),
];
pub const INK: RGBColor = RGBColor(40, 44, 52);
/// The library draws on whole pixels, so charts are drawn this much larger and shown smaller.
const ZOOM: f64 = 4.0;
const LINE_HEIGHT: f64 = 16.0;

pub type Point = (f64, f64);

/// Each further round of the palette is paler.
pub fn colour(index: usize) -> RGBColor {
    let RGBColor(red, green, blue) = PALETTE[index % PALETTE.len()];
    let pale = |part: u8| 255 - ((255 - part) >> (index / PALETTE.len() % 3));
    RGBColor(pale(red), pale(green), pale(blue))
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// Of this width. It breaks at a point that is not finite.
    Line(f64),
    /// Of this radius.
    Dots(f64),
    Area,
    /// Lines across the chart, at each point's one finite coordinate.
    Rules,
    /// Strips of the full height, each from a point's first coordinate to its second.
    Strips,
}

struct Mark {
    shape: Shape,
    points: Vec<Point>,
    colour: RGBAColor,
}

pub struct Chart {
    pub title: String,
    /// In pixels, without the title and the legend.
    pub height: f64,
    x: Axis,
    y: Axis,
    marks: Vec<Mark>,
    legend: Vec<(String, RGBAColor)>,
}

fn pixels(length: f64) -> i32 {
    (ZOOM * length).round() as i32
}

fn font(size: f64) -> TextStyle<'static> {
    // The library divides sizes by this.
    ("sans-serif", 1.24 * ZOOM * size).into_font().color(&INK)
}

impl Chart {
    pub fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), height: 200.0, x, y, marks: Vec::new(), legend: Vec::new() }
    }

    pub fn add(
        &mut self,
        shape: Shape,
        colour: impl Color,
        points: impl IntoIterator<Item = Point>,
    ) {
        self.marks.push(Mark {
            shape,
            points: points.into_iter().collect(),
            colour: colour.to_rgba(),
        });
    }

    /// Puts a colour in the legend.
    pub fn name(&mut self, colour: impl Color, name: &str) {
        self.legend.push((shortened(name, 36), colour.to_rgba()));
    }

    pub fn rule_at_x(&mut self, x: f64) {
        self.add(Shape::Rules, INK, [(x, f64::NAN)]);
    }

    pub fn rule_at_y(&mut self, y: f64) {
        self.add(Shape::Rules, INK, [(f64::NAN, y)]);
    }

    /// Whether it has nothing but rules.
    pub fn is_empty(&self) -> bool {
        self.marks.iter().all(|mark| mark.shape == Shape::Rules || mark.points.is_empty())
    }

    pub fn svg(&self, width: f64) -> String {
        let keys = self.legend_places(width);
        let mut svg = String::new();
        let top = keys.last().map_or(LINE_HEIGHT / 2.0, |place| place.1) + LINE_HEIGHT;
        let height = top + self.height;
        let size = (pixels(width) as u32, pixels(height) as u32);
        // Only writing can fail, and a string takes all that is written.
        let _ = self.draw(
            &SVGBackend::with_string(&mut svg, size).into_drawing_area(),
            &keys,
            top,
            width,
        );
        let drawn = format!("width=\"{}\" height=\"{}\"", size.0, size.1);
        let shown =
            format!("width=\"{width}\" height=\"{height}\" role=\"img\" stroke-linejoin=\"round\"");
        svg.replacen(&drawn, &shown, 1).replace(" opacity=\"1\"", "")
    }

    /// Left to right below the title, in as many lines as it takes.
    fn legend_places(&self, width: f64) -> Vec<Point> {
        let mut next = (4.0, 1.7 * LINE_HEIGHT);
        let place = |(name, _): &(String, _)| {
            let room = CHARACTER * name.chars().count() as f64 + 24.0;
            let place = if next.0 > 4.0 && next.0 + room > width {
                (4.0, next.1 + LINE_HEIGHT)
            } else {
                next
            };
            next = (place.0 + room, place.1);
            place
        };
        self.legend.iter().map(place).collect()
    }

    fn draw(
        &self,
        root: &DrawingArea<SVGBackend, plotters::coord::Shift>,
        keys: &[Point],
        top: f64,
        width: f64,
    ) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        const BELOW: f64 = 38.0;
        const RIGHT: f64 = 16.0;
        let left_of = |style: TextStyle<'static>| style.pos(Pos::new(HPos::Left, VPos::Center));
        let at = |(x, y): Point| (pixels(x), pixels(y));
        root.fill(&WHITE)?;
        let bold = font(12.5).font.style(FontStyle::Bold).color(&INK);
        root.draw_text(
            &shortened(&self.title, (width / 7.0) as usize),
            &left_of(bold),
            at((4.0, 9.0)),
        )?;
        for (&(x, y), (name, colour)) in keys.iter().zip(&self.legend) {
            root.draw(&Rectangle::new(
                [at((x, y - 5.0)), at((x + 10.0, y + 5.0))],
                colour.filled(),
            ))?;
            root.draw_text(name, &left_of(font(11.0)), at((x + 14.0, y)))?;
        }

        let points = || {
            self.marks
                .iter()
                .filter(|mark| mark.shape != Shape::Strips)
                .flat_map(|mark| &mark.points)
        };
        let y = self.y.ruler(points().map(|point| point.1), self.height - BELOW, |_| 13.0);
        // The least margin is wide enough for most labels, so that stacked charts line up.
        let left = (y.label_width() + if self.y.label.is_empty() { 10.0 } else { 28.0 }).max(56.0);
        let room = |label: &str| CHARACTER * label.chars().count() as f64 + 10.0;
        let x = self.x.ruler(points().map(|point| point.0), width - left - RIGHT, room);
        let mut chart = ChartBuilder::on(root)
            .margin_top(pixels(top))
            .margin_right(pixels(RIGHT))
            .x_label_area_size(pixels(BELOW))
            .y_label_area_size(pixels(left))
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .bold_line_style(RGBColor(232, 234, 237).stroke_width(pixels(1.0) as u32))
            .axis_style(RGBColor(140, 145, 152).stroke_width(pixels(1.0) as u32))
            .set_all_tick_mark_size(pixels(3.0))
            .label_style(font(11.0))
            .x_desc(shortened(&self.x.label, ((width - left) / 5.6) as usize))
            .y_desc(shortened(&self.y.label, (self.height / CHARACTER) as usize))
            .draw()?;
        self.marks.iter().try_for_each(|mark| mark.draw(chart.plotting_area(), &x, &y))
    }
}

impl Mark {
    fn draw(
        &self,
        area: &DrawingArea<SVGBackend, Cartesian2d<Ruler, Ruler>>,
        x: &Ruler,
        y: &Ruler,
    ) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let places: Vec<Point> =
            self.points.iter().map(|point| (x.place(point.0), y.place(point.1))).collect();
        let is_finite = |point: &Point| point.0.is_finite() && point.1.is_finite();
        let fill = self.colour.filled();
        let stroke = |width| self.colour.stroke_width(pixels(width) as u32);
        let mut finite = places.iter().copied().filter(is_finite);
        match self.shape {
            Shape::Line(width) => places
                .split(|point| !is_finite(point))
                .filter(|run| run.len() > 1)
                .try_for_each(|run| area.draw(&PathElement::new(run, stroke(width)))),
            Shape::Dots(radius) => {
                finite.try_for_each(|point| area.draw(&Circle::new(point, pixels(radius), fill)))
            }
            Shape::Area => area.draw(&Polygon::new(Vec::from_iter(finite), fill)),
            Shape::Rules => places.iter().try_for_each(|&(a, b)| {
                let ends =
                    if a.is_nan() { [(x.low, b), (x.high, b)] } else { [(a, y.low), (a, y.high)] };
                area.draw(&PathElement::new(ends, stroke(0.75)))
            }),
            Shape::Strips => finite.try_for_each(|(from, to)| {
                area.draw(&Rectangle::new([(from, y.high), (to, y.low)], fill))
            }),
        }
    }
}
