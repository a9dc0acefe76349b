// Leaves a typed poster for typed-reader.c and ../python/reader.py.
import { Poster, t } from 'comlib';

const Battery = t.struct({ name: t.string(16), charging: t.bool, volts: t.f64, cells: t.array(t.f32, 3) });

const poster = Poster.create('battery', Battery);
poster.write({ name: 'main', charging: true, volts: 12.25, cells: [4, 4.125, 4.125] });
poster.close();
