//! The results as SVG: the share right above the share wrong, each with its 95% interval.

use plotters::{
    coord::{Shift, types::RangedCoordf64},
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use super::{
    Results,
    axis::Scale,
    tally::{Outcomes, Share},
};
use crate::{Error, Result};

const SIZE: (u32, u32) = (720, 500);
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which stay apart with any colour blindness. There are at most six curves.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(230, 159, 0),
];
const GRID: RGBColor = RGBColor(225, 225, 225);
/// In pixels: the room for the vertical axis, for one entry of the legend, and for one character of a label.
const LEFT: i32 = 64;
const LEGEND_ENTRY: i32 = 205;
const CHARACTER: i32 = 6;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

impl Results {
    pub fn svg(&self) -> Result<Vec<u8>> {
        let mut svg = String::new();
        self.draw(&SVGBackend::with_string(&mut svg, SIZE).into_drawing_area()).map_err(Error::runtime)?;
        Ok(svg.into_bytes())
    }

    fn draw(&self, page: &Area) -> Drawn {
        page.fill(&WHITE)?;
        page.draw(&Text::new(self.plan.caption(), (LEFT, 10), (FONT, 15)))?;
        let panels = page.split_by_breakpoints([0u32; 0], [self.legend(page)?, 330, SIZE.1 - 48]);
        let mut top = self.panel(&panels[1], "Share right", 6, |outcomes| outcomes.right)?;
        if let Some(bound) = self.bound() {
            top.draw_series(DashedLineSeries::new(bound, 6, 4, BLACK.into()))?;
        }
        let bottom = self.panel(&panels[2], "Share wrong", 3, |outcomes| outcomes.wrong)?;
        self.label_axis(page, &bottom)?;
        page.present()
    }

    /// Returns where it ends.
    fn legend(&self, page: &Area) -> Drawn<u32> {
        let curves = self.curves().map(|(place, curve)| (curve.to_string(), Some(COLOURS[place])));
        let bound = self.bound().map(|_| ("the paper's upper bound".to_owned(), None));
        let mut end = 0;
        for (index, (name, colour)) in (0..).zip(curves.chain(bound)) {
            let (x, y) = (LEFT + index % 3 * LEGEND_ENTRY, 40 + index / 3 * 18);
            let (style, dashes) = colour.map_or((BLACK.into(), 6), |colour| (colour.stroke_width(2), 10));
            for start in [x, x + 10] {
                page.draw(&PathElement::new([(start, y), (start + dashes, y)], style))?;
            }
            page.draw(&Text::new(name, (x + 26, y), anchored(HPos::Left)))?;
            end = y + 10;
        }
        Ok(end as u32)
    }

    fn panel<'a, 'b>(
        &self,
        area: &'a Area<'b>,
        title: &str,
        labels: usize,
        share: fn(&Outcomes) -> Share,
    ) -> Drawn<Chart<'a, 'b>> {
        let places = self.places();
        let mut builder = ChartBuilder::on(area);
        builder.margin_top(10).margin_bottom(6).margin_right(20).y_label_area_size(LEFT);
        let mut chart = builder.build_cartesian_2d(-0.03..1.03, -0.02..1.02)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_x_mesh().y_labels(labels).y_max_light_lines(0).bold_line_style(GRID).axis_style(GRID);
        mesh.y_desc(title).label_style((FONT, 15)).draw()?;
        chart.draw_series(places.iter().map(|&x| PathElement::new([(x, 0.0), (x, 1.0)], GRID)))?;
        for (place, outcomes) in self.outcomes.iter().enumerate().rev() {
            let colour = COLOURS[place];
            let shares = places.iter().copied().zip(outcomes.iter().map(share)).filter(|(_, share)| share.of > 0);
            let shares = left_to_right(shares);
            let lows = shares.iter().map(|&(x, share)| (x, share.interval().0));
            let highs = shares.iter().rev().map(|&(x, share)| (x, share.interval().1));
            chart.draw_series([Polygon::new(lows.chain(highs).collect::<Vec<_>>(), colour.mix(0.15))])?;
            let line = shares.iter().map(|&(x, share)| (x, share.value()));
            chart.draw_series(LineSeries::new(line, colour.filled().stroke_width(2)).point_size(3))?;
        }
        Ok(chart)
    }

    /// The values measured are the ticks, as far as they fit.
    fn label_axis(&self, page: &Area, chart: &Chart) -> Drawn {
        let mut free_from = 0;
        for (place, point) in left_to_right(self.places().into_iter().zip(&self.plan.points)) {
            let (x, y) = chart.backend_coord(&(place, 0.0));
            let reach = point.text.len() as i32 * CHARACTER / 2;
            if x - reach >= free_from {
                page.draw(&Text::new(point.text.as_str(), (x, y + 18), anchored(HPos::Center)))?;
                free_from = x + reach + CHARACTER;
            }
        }
        let (x, y) = chart.backend_coord(&(0.5, 0.0));
        page.draw(&Text::new(self.plan.axis.description().0, (x, y + 40), anchored(HPos::Center)))
    }

    /// Where each point lies, from 0 to 1. Names, and values that a logarithm cannot take, are evenly spaced.
    fn places(&self) -> Vec<f64> {
        let values = self.plan.points.iter().map(|point| point.value);
        let raw: Vec<f64> = match self.plan.axis.description().1 {
            Scale::Linear => values.collect(),
            Scale::Logarithmic if values.clone().all(|value| value > 0.0) => values.map(f64::ln).collect(),
            Scale::Logarithmic | Scale::Named => (0..self.plan.points.len()).map(|index| index as f64).collect(),
        };
        let (low, high) = raw.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        raw.iter().map(|x| if high > low { (x - low) / (high - low) } else { 0.5 }).collect()
    }

    fn bound(&self) -> Option<Vec<(f64, f64)>> {
        let at = |point| self.curves().find_map(|(_, curve)| self.plan.upper_bound(curve, point));
        let bounds: Vec<f64> = self.plan.points.iter().map(at).collect::<Option<_>>()?;
        Some(left_to_right(self.places().into_iter().zip(bounds)))
    }
}

fn left_to_right<T>(placed: impl Iterator<Item = (f64, T)>) -> Vec<(f64, T)> {
    let mut placed: Vec<_> = placed.collect();
    placed.sort_by(|left, right| left.0.total_cmp(&right.0));
    placed
}

fn anchored(side: HPos) -> TextStyle<'static> {
    TextStyle::from((FONT, 15)).pos(Pos::new(side, VPos::Center))
}
