// Start it with `npm run example:mobile`, then try: h2 call demo GotoPosition '{"posRef": 1}'
import type { Activity } from 'comlib/component';
import { demo } from './demo.js';

const RAIL_END = 1; // m, on either side of 0
const SPEEDS = { SLOW: 0.125, FAST: 0.5 }; // m/s

/** To the nanometre, so that twenty steps of 0.05 make exactly 1. */
const round = (metres: number): number => Math.round(metres * 1e9) / 1e9 + 0;

function checkGoal(goal: number, call: { fail(code: 'TOO_FAR_AWAY', detail: { overshoot: number }): never }): void {
  const overshoot = round(Math.abs(goal) - RAIL_END);
  if (overshoot > 0 || Number.isNaN(overshoot)) call.fail('TOO_FAR_AWAY', { overshoot });
}

await demo.main(({ ports, tasks, log }) => {
  const data: { speedRef: keyof typeof SPEEDS } = { speedRef: 'SLOW' };
  let position = 0;
  ports.Mobile.write({ position, speed: 0 });

  async function moveTo(goal: number, activity: Activity): Promise<void> {
    log('starting engine');
    try {
      for (;;) {
        await activity.tick();
        const speed = SPEEDS[data.speedRef];
        const step = (speed * tasks.motion.period) / 1000;
        if (round(Math.abs(goal - position)) <= step) break;
        position = round(position + Math.sign(goal - position) * step);
        ports.Mobile.write({ position, speed });
        log(`speed ${speed} m/s  pos ${position} m`);
      }
      position = round(goal);
    } finally {
      // On arrival, and also after Stop, another move, the client's death or a shutdown.
      ports.Mobile.write({ position, speed: 0 });
      log('stop engine');
    }
  }

  return {
    data, // SetSpeed and GetSpeed need no more than this.
    functions: {
      Stop() {}, // Its declaration does the work, by interrupting the moves.
    },
    activities: {
      MoveDistance: {
        validate: ({ distRef }, call) => checkGoal(position + distRef, call),
        run: ({ distRef }, activity) => moveTo(position + distRef, activity),
      },
      GotoPosition: {
        validate: ({ posRef }, call) => checkGoal(posRef, call),
        run: ({ posRef }, activity) => moveTo(posRef, activity),
      },
      Monitor: {
        validate: ({ monitor }, call) => checkGoal(monitor, call),
        async run({ monitor }, activity) {
          const side = (): number => Math.sign(round(position - monitor));
          // Standing on the mark is not passing it.
          while (side() === 0) await activity.tick();
          for (const start = side(); side() === start; ) await activity.tick();
          log(`passed ${monitor} m at ${position} m`);
          return { position };
        },
      },
    },
  };
});
