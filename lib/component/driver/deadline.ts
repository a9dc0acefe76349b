/**
 * Like setTimeout, but input gets one more turn first: after a stall of this process, timers are served before the
 * bytes that came in time. Returns the function that cancels it.
 */
export function deadline(delay: number, expire: () => void): () => void {
  let cancelled = false;
  // Two turns, since a serial link passes its bytes on one turn after it is polled.
  const timer = setTimeout(
    () => setImmediate(() => setImmediate(() => cancelled || expire())),
    Math.min(delay, 2 ** 31 - 1),
  );
  return () => {
    cancelled = true;
    clearTimeout(timer);
  };
}
