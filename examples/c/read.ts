// Follows the poster of writer.c until the wheel stops.
import { Poster, t } from 'comlib';

// A poster made in C holds bytes, so the reader brings the type: the C struct's fields, in their order.
const Odometry = t.struct({ step: t.u32, moving: t.bool, metres: t.f64 });

const poster = await Poster.find('wheel/odometry', Odometry);
for await (const { step, moving, metres } of poster) {
  console.log(`step ${step}: ${metres.toFixed(2)} m`);
  if (!moving) break;
}
poster.close();
