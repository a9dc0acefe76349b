import { ComlibError } from 'comlib';

/** `CODE: message` of the ComlibError that the action throws, or 'accepted'. Any other error fails the test. */
export function outcome(action: () => unknown) {
  try {
    action();
    return 'accepted';
  } catch (error) {
    if (error instanceof ComlibError) return `${error.code}: ${error.message}`;
    throw error;
  }
}
