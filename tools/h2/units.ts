// Quantities for people to read.

/** Three significant digits, or all the whole ones where there are more. */
export function rounded(value: number): string {
  const digits = Number(value.toPrecision(3));
  return digits >= 1000 ? value.toFixed(0) : digits.toPrecision(3);
}

/** Whether the value rounds to at least one of the unit, so that 999.9 Hz is 1.00 kHz. */
function reaches(value: number, unit: number): boolean {
  return Number((value / unit).toPrecision(3)) >= 1;
}

function scaled(value: number, base: number, units: string[], format: (value: number) => string): string {
  const power = units.findLastIndex((_, i) => i === 0 || reaches(value, base ** i));
  return `${power === 0 ? format(value) : rounded(value / base ** power)} ${units[power]}`;
}

/** Such as `64 B` or `1.50 MiB`. */
export function formatBytes(bytes: number): string {
  return scaled(bytes, 1024, ['B', 'KiB', 'MiB', 'GiB', 'TiB'], (value) => value.toFixed(0));
}

/** Such as `50.0 Hz` or `1.20 kHz`. */
export function formatRate(perSecond: number): string {
  return perSecond === 0 ? '0 Hz' : scaled(perSecond, 1000, ['Hz', 'kHz', 'MHz'], rounded);
}

const TIME_UNITS: [name: string, milliseconds: number][] = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
  ['ms', 1],
];

/** Such as `250 µs` or `3.20 s`. */
export function formatDuration(milliseconds: number): string {
  const unit = TIME_UNITS.find(([, length]) => reaches(milliseconds, length));
  return unit ? `${rounded(milliseconds / unit[1])} ${unit[0]}` : `${(milliseconds * 1000).toFixed(0)} µs`;
}

/** Such as `1 device` or `2 devices`. */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
