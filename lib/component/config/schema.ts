import { t } from 'comlib';
import type { Declaration } from '../declaration.js';
import { type Param, param, paramsOf } from '../param.js';

/** Every setting of a component, by its dotted key. */
export type Schema = Map<string, Param<unknown>>;

/** The declared settings, then those that its in ports and tasks bring. */
export function schemaOf({ config, ports, tasks }: Declaration): Schema {
  const schema: Schema = new Map(paramsOf(config));
  for (const name of Object.keys(ports?.in ?? {})) {
    schema.set(`ports.${name}`, param(t.string(201), { default: '', doc: 'The poster that this in port reads' }));
  }
  const check = (period: number) => (period > 0 && Number.isFinite(period) ? undefined : 'must be above 0');
  for (const [name, { period }] of Object.entries(tasks ?? {})) {
    schema.set(`tasks.${name}.period`, param(t.f64, { default: period, doc: 'In milliseconds', check }));
  }
  return schema;
}
