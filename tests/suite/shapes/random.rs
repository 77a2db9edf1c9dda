//! Random walls with openings, edited at random.
//!
//! The invariant: after any edits, and whatever the cache holds, each wall has the extent and the volume that
//! arithmetic gives it. That holds in any unit, and far from the origin.

use std::fmt::Write;

use fastrand::Rng;

use super::{exported, glb::Point};
use crate::harness::{Annex, step_file};

const THICKNESS: f64 = 0.25;

/// In metres. It has one opening, which goes right through.
struct Wall {
    at: Point,
    angle: f64,
    length: f64,
    height: f64,
    opening_start: f64,
    opening_width: f64,
}

impl Wall {
    /// Few sizes, so that walls often have the same shape.
    fn random(random: &mut Rng) -> Self {
        let mut one_of = |values: [f64; 2]| values[random.usize(..2)];
        let sizes = [[4.0, 6.5], [2.5, 3.0], [0.5, 1.0], [0.9, 1.8]].map(&mut one_of);
        let [length, height, opening_start, opening_width] = sizes;
        let at = [(); 3].map(|()| 40.0 * random.f64());
        Self { at, angle: 6.0 * random.f64(), length, height, opening_start, opening_width }
    }

    fn write(&self, text: &mut String, id: usize, unit: f64) {
        let point = |[x, y, z]: Point| {
            format!("IFCCARTESIANPOINT(({:?},{:?},{:?}))", x / unit, y / unit, z / unit)
        };
        let mut block =
            |id: usize, within: usize, at: Point, angle: f64, [x, y, z]: Point, entity: &str| {
                let lines = [
                    format!("{entity}('{id:022}',$,$,$,$,#{},#{},$,$)", id + 1, id + 5),
                    format!("IFCLOCALPLACEMENT(#{within},#{})", id + 2),
                    format!("IFCAXIS2PLACEMENT3D(#{},#5,#{})", id + 3, id + 4),
                    point(at),
                    format!("IFCDIRECTION(({:.15},{:.15},0.))", angle.cos(), angle.sin()),
                    format!("IFCPRODUCTDEFINITIONSHAPE($,$,(#{}))", id + 6),
                    format!("IFCSHAPEREPRESENTATION(#6,'Body','SweptSolid',(#{}))", id + 7),
                    format!("IFCEXTRUDEDAREASOLID(#{},#{},#5,{:?})", id + 8, id + 9, z / unit),
                    format!("IFCRECTANGLEPROFILEDEF(.AREA.,$,$,{:?},{:?})", x / unit, y / unit),
                    format!("IFCAXIS2PLACEMENT3D(#{},$,$)", id + 10),
                    point([x / 2.0, 0.0, 0.0]),
                ];
                (id..).zip(lines).for_each(|(id, line)| writeln!(text, "#{id}={line};").unwrap());
            };
        block(id, 9, self.at, self.angle, [self.length, THICKNESS, self.height], "IFCWALL");
        block(
            id + 20,
            id + 1,
            [self.opening_start, 0.0, 0.5],
            0.0,
            [self.opening_width, 1.0, 1.0],
            "IFCOPENINGELEMENT",
        );
        writeln!(text, "#{0}=IFCRELVOIDSELEMENT('{0:022}',$,$,$,#{id},#{1});", id + 40, id + 20)
            .unwrap();
    }

    fn extent(&self, site: Point) -> [Point; 2] {
        let (sin, cos) = self.angle.sin_cos();
        let middle = [self.length * cos, self.length * sin, self.height].map(|length| length / 2.0);
        let reach = [
            middle[0].abs() + sin.abs() * THICKNESS / 2.0,
            middle[1].abs() + cos.abs() * THICKNESS / 2.0,
            middle[2],
        ];
        [-1.0, 1.0].map(|side| {
            [0, 1, 2].map(|axis| site[axis] + self.at[axis] + middle[axis] + side * reach[axis])
        })
    }
}

fn file(walls: &[Wall], site: Point, unit: f64) -> String {
    let [x, y, z] = site.map(|length| length / unit);
    let mut text = format!(
        "#1=IFCPROJECT('0000000000000000000001',$,'P',$,$,$,$,(#6),#2);#2=IFCUNITASSIGNMENT((#3));
        #3=IFCCONVERSIONBASEDUNIT(#12,.LENGTHUNIT.,'unit',#13);#12=IFCDIMENSIONALEXPONENTS(1,0,0,0,0,0,0);
        #13=IFCMEASUREWITHUNIT(IFCLENGTHMEASURE({unit:?}),#4);#4=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.);
        #5=IFCDIRECTION((0.,0.,1.));#6=IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-5,#7,$);
        #7=IFCAXIS2PLACEMENT3D(#8,$,$);#8=IFCCARTESIANPOINT((0.,0.,0.));#9=IFCLOCALPLACEMENT($,#10);
        #10=IFCAXIS2PLACEMENT3D(#11,$,$);#11=IFCCARTESIANPOINT(({x:?},{y:?},{z:?}));"
    );
    walls
        .iter()
        .enumerate()
        .for_each(|(index, wall)| wall.write(&mut text, 100 * (index + 1), unit));
    step_file("IFC4", &text)
}

#[test]
fn every_version_of_random_walls_has_the_shapes_that_arithmetic_gives() {
    for seed in 0..4 {
        let mut random = Rng::with_seed(seed);
        let annex = Annex::local();
        let mut walls: Vec<_> = (0..6).map(|_| Wall::random(&mut random)).collect();
        let site = if seed % 2 == 0 { [0.0; 3] } else { [691_234.567, 5_334_567.891, 512.0] };
        for version in 1..=4 {
            let unit = random.choice([1.0, 0.001, 0.3048]).unwrap();
            annex.write("walls.ifc", file(&walls, site, unit));
            annex.ok("import walls.ifc --force");
            let solids = exported(&annex, "walls");
            assert_eq!(solids.len(), walls.len());
            for (wall, solid) in walls.iter().zip(solids.values()) {
                let volume = THICKNESS * (wall.length * wall.height - wall.opening_width);
                let extents = wall
                    .extent(site)
                    .into_iter()
                    .flatten()
                    .zip(solid.min.into_iter().chain(solid.max));
                let worst = extents
                    .map(|(expected, found)| (expected - found).abs())
                    .fold((volume - solid.volume).abs(), f64::max);
                assert!(
                    worst < 1e-3,
                    "seed {seed}, version {version}: {solid:?} is off by {worst}"
                );
            }
            for wall in &mut walls {
                let other = Wall::random(&mut random);
                match random.u8(..5) {
                    0 => wall.opening_width = other.opening_width,
                    1 => wall.height = other.height,
                    2 => wall.at = other.at,
                    3 => *wall = other,
                    _ => {}
                }
            }
        }
    }
}
