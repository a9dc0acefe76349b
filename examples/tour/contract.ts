// What the two processes agree on. The static types are inferred from these, on both sides.
import { t } from 'comlib';

export const Pose = t.struct({ x: t.f64, y: t.f64 });

export const Drive = {
  goTo: {
    doc: 'Drives to a point, and gives the metres covered.',
    input: Pose,
    progress: t.struct({ percent: t.u8 }),
    output: t.f64,
  },
};
