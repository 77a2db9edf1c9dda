//! Tests that go through a context, on models written as STEP text.

mod columns;
mod derived;
mod edit;
mod effective;
mod model;
mod selectors;
mod types;

use model::Model;

const FACILITY: &str = include_str!("../../../schemas/samples/facility.eex");

/// Two walls of one type, of which #6 overrides two properties.
fn walls() -> Model {
    Model::read(include_str!("../../../tests/quirks/pset-on-type-and-occurrence.ifc"), "")
}

/// A wall #10 with a type #9 and an owner history #5, in IFC2X3.
fn old_wall() -> Model {
    Model::read(include_str!("../../../tests/quirks/pset-from-type-ifc2x3.ifc"), "")
}

fn dangling() -> Model {
    Model::read(include_str!("../../../tests/quirks/dangling-reference.ifc"), "")
}

fn catalog() -> Model {
    let schema = include_str!("../../../examples/catalog/catalog.exp");
    let mut model = Model::read(include_str!("../../../examples/catalog/catalog.stp"), schema);
    model.bind("catalog", "elementisoftype", &["element", "definition"], Some("code")).unwrap();
    model
}

/// A type #1 of the wall #2, with a set #9 that has every kind of property.
fn every_kind() -> Model {
    Model::ifc4(
        "#1=IFCWALLTYPE('t',$,'T',$,$,(#9,#21,#30),$,$,$,.SHEAR.); #2=IFCWALL('w',$,'W');
        #3=IFCRELDEFINESBYTYPE('r',$,$,$,(#2),#1);
        #9=IFCPROPERTYSET('s',$,'S',$,(#10,#11,#12,#13,#14,#17,#18));
        #10=IFCPROPERTYENUMERATEDVALUE('Status',$,(IFCLABEL('NEW')),#19);
        #11=IFCPROPERTYLISTVALUE('Sizes',$,(IFCINTEGER(1),IFCINTEGER(2)),$);
        #12=IFCPROPERTYBOUNDEDVALUE('Range',$,IFCREAL(9.),IFCREAL(1.),$,$);
        #13=IFCPROPERTYTABLEVALUE('Curve',$,(IFCREAL(1.),IFCREAL(2.)),(IFCREAL(3.),IFCREAL(4.)));
        #14=IFCCOMPLEXPROPERTY('Core',$,'layer',(#15,#16));
        #15=IFCPROPERTYSINGLEVALUE('Depth',$,IFCLENGTHMEASURE(0.2),#40);
        #16=IFCPROPERTYSINGLEVALUE('Finish',$,IFCLABEL('Raw'),$);
        #17=IFCPROPERTYREFERENCEVALUE('Maker',$,$,#41);
        #18=IFCPROPERTYSINGLEVALUE('Door No.',$,$,$);
        #19=IFCPROPERTYENUMERATION('E',(IFCLABEL('NEW'),IFCLABEL('OLD')),$);
        #20=IFCQUANTITYLENGTH('Width',$,$,0.3,$); #21=IFCELEMENTQUANTITY('q',$,'Q',$,$,(#20));
        #30=IFCDOORLININGPROPERTIES('l',$,$,$,0.1,0.05);
        #40=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.); #41=IFCORGANIZATION($,'O',$,$,$);",
    )
}

/// Checks that something was refused, with these words.
#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: crate::Result<T>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}
