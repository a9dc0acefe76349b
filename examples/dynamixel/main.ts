// `npm run example:dynamixel` drives 8 simulated motors; add `-- --serial PATH` for real ones.
// It follows ROBOTIS's manual, but has only ever met the simulation: try it on a motor that is free to turn.
import { dynamixel } from './dynamixel.js';
import { setup } from './setup.js';

await dynamixel.main(setup);
