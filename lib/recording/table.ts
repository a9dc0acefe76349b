// A recording as a flat table, one row for each value.
import { ComlibError, type Timestamp } from 'comlib';
import { stringify } from '../text/json.js';
import type { Catalog } from './catalog.js';
import { csvCell, csvText, jsonCell } from './cells.js';
import { type Column, KeyColumns, typedColumns } from './columns.js';
import type { ExportOptions, RecordedPoster, RecordedSample } from './recorded.js';
import { type Part, readSamples, select } from './samples.js';

type Columns = Map<RecordedPoster, Column[]>;
interface Layout {
  header?: string;
  row(sample: RecordedSample): string;
}

/** The table's lines, each with its line end. */
export async function* tableLines(catalog: Catalog, options: ExportOptions): AsyncGenerator<string> {
  const { format = 'csv' } = options;
  if (format !== 'csv' && format !== 'jsonl') {
    throw new ComlibError('ERR_INVALID', `format must be 'csv' or 'jsonl', and is ${String(format)}`);
  }
  const part = select(catalog, options);
  const columns = await columnsOf(catalog, part);
  const layout = format === 'csv' ? csvLayout(columns) : jsonLayout(columns);
  if (layout.header) yield layout.header;
  for await (const sample of readSamples(catalog, part)) yield layout.row(sample);
}

/** Only its values tell the columns of a `t.any()`, so those posters are read twice. */
async function columnsOf(catalog: Catalog, part: Part): Promise<Columns> {
  const untyped = part.posters.filter(({ type }) => type.descriptor.kind === 'any');
  const keys = new Map(untyped.map((poster) => [poster, new KeyColumns()]));
  try {
    if (untyped.length > 0) {
      for await (const { poster, value } of readSamples(catalog, { ...part, posters: untyped }))
        keys.get(poster)?.add(value);
    }
  } catch (error) {
    // The second reading gives the rows before the damage, and then throws this.
    if (!(error instanceof ComlibError && error.code === 'ERR_CORRUPT')) throw error;
  }
  return new Map(
    part.posters.map((poster) => [poster, keys.get(poster)?.columns ?? typedColumns(poster.type.descriptor)]),
  );
}

function csvLayout(columns: Columns): Layout {
  const names = [...new Set([...columns.values()].flat().map(({ name }) => name))];
  const posters = new Map(
    [...columns].map(([poster, own]) => {
      const byName = new Map(own.map((column) => [column.name, column]));
      return [poster, { label: csvText(poster.name), cells: names.map((name) => byName.get(name)) }];
    }),
  );
  const heading = (name: string): string => (/^[\w.[\]]+$/.test(name) ? name : csvText(name));
  return {
    header: `${['time', 'elapsed', 'name', 'version', ...names.map(heading)].join(',')}\n`,
    row({ poster, value, version, time, elapsed }) {
      const { label, cells = [] } = posters.get(poster) ?? {};
      let line = `${isoTime(time)},${seconds(elapsed)},${label},${version}`;
      for (const column of cells) line += column ? `,${csvCell(column.pick(value), column.type)}` : ',';
      return `${line}\n`;
    },
  };
}

function jsonLayout(columns: Columns): Layout {
  const posters = new Map(
    [...columns].map(([poster, own]) => [
      poster,
      { label: stringify(poster.name), cells: own.map((column) => ({ ...column, key: stringify(column.name) })) },
    ]),
  );
  return {
    row({ poster, value, version, time, elapsed }) {
      const { label, cells = [] } = posters.get(poster) ?? {};
      let line = `{"time":"${isoTime(time)}","elapsed":${seconds(elapsed)},"name":${label},"version":${version}`;
      for (const { key, pick, type } of cells) {
        const cell = pick(value);
        if (cell !== undefined) line += `,${key}:${jsonCell(cell, type)}`;
      }
      return `${line}}\n`;
    },
  };
}

/** Rows mostly share their second with the one before, and formatting a date is the dearest part of a row. */
let lastSecond = { sec: Number.NaN, text: '' };

function isoTime({ sec, nsec }: Timestamp): string {
  if (sec !== lastSecond.sec) lastSecond = { sec, text: new Date(sec * 1000).toISOString().slice(0, -4) };
  return `${lastSecond.text}${String(nsec).padStart(9, '0')}Z`;
}

function seconds(milliseconds: number): string {
  return (milliseconds / 1000).toFixed(9);
}
