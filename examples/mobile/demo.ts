// A mobile on a rail 2 m long, after the GenoM tutorial. This file is all that its clients need.
import { t } from 'comlib';
import { defineComponent, param } from 'comlib/component';

const speed = t.enum(['SLOW', 'FAST']);
const errors = { TOO_FAR_AWAY: t.struct({ overshoot: t.f64 }) };
const moves = ['MoveDistance', 'GotoPosition'] as const;

/** The mobile's ports and services. */
export const demo = defineComponent({
  name: 'demo',
  doc: 'A mobile on a rail, between -1 m and 1 m',
  ports: { out: { Mobile: t.struct({ position: t.f64, speed: t.f64 }) } },
  tasks: { motion: { period: 400 } },
  attributes: {
    SetSpeed: { doc: 'Chooses the speed', input: { speedRef: param(speed, { default: 'SLOW' }) } },
    GetSpeed: { doc: 'Gives the chosen speed', output: { speedRef: speed } },
  },
  functions: {
    Stop: { doc: 'Ends any move', interrupts: moves },
  },
  activities: {
    MoveDistance: {
      doc: 'Moves by a distance',
      input: { distRef: param(t.f64, { default: 0, doc: 'Distance in m' }) },
      errors,
      task: 'motion',
      interrupts: moves,
    },
    GotoPosition: {
      doc: 'Moves to a position',
      input: { posRef: param(t.f64, { default: 0, doc: 'Position in m' }) },
      errors,
      task: 'motion',
      interrupts: moves,
    },
    Monitor: {
      doc: 'Replies when the mobile reaches or passes a position',
      input: { monitor: param(t.f64, { default: 0, doc: 'Position in m' }) },
      output: { position: t.f64 },
      errors,
      task: 'motion',
    },
  },
});
