// From a declaration to the service that the server stores, which is all that `h2` and untyped clients see.
import { type Method, type Service, type Type, t } from 'comlib';
import { stringify, toJson } from '../text/json.js';
import type { Declaration, Section, ServiceDeclaration } from './declaration.js';
import { type Fields, type Given, isConstrained, type Param, param, paramsOf } from './param.js';
import { NAME_SIZE, REASON_SIZE } from './state.js';

const identifier = t.string(NAME_SIZE);
const reason = t.string(REASON_SIZE);
const acknowledgement = t.struct({ activity: t.u32 });
const INVALID_ARGUMENT = t.struct({ argument: identifier, reason });
const ACTIVITY_ERRORS = { INTERRUPTED: t.struct({ by: identifier }), TOO_MANY_ACTIVITIES: t.void };

export const BUILT_IN_SERVICES = {
  abort_activity: {
    doc: 'Aborts an activity, and replies once it has cleaned up',
    input: { activity: param(t.u32, { doc: 'Its id, from its acknowledgement or the state port' }) },
    errors: { NO_SUCH_ACTIVITY: t.void },
  },
  connect_port: {
    doc: 'Connects an in port to a poster',
    input: {
      local: param(identifier, { doc: 'The in port' }),
      remote: param(t.string(201), { doc: 'The poster, such as INSTANCE/PORT; empty to disconnect' }),
    },
    errors: { NO_SUCH_PORT: t.struct({ reason }), CANNOT_CONNECT: t.struct({ reason }) },
  },
  kill: { doc: 'Shuts the component down, in order' },
} satisfies Record<string, ServiceDeclaration>;

type StructOf<S, K extends string> = S extends Record<K, infer F> ? Record<K, Type<Given<F>>> : unknown;
type MethodOf<S> = StructOf<S, 'input'> & StructOf<S, 'output'> & { errors: Section<S, 'errors'>; doc?: string };
type MethodsOf<Services, Extra = unknown> = { [K in keyof Services]: MethodOf<Services[K]> & Extra };
type AllMethods<D> = MethodsOf<Section<D, 'attributes'> & Section<D, 'functions'> & typeof BUILT_IN_SERVICES> &
  MethodsOf<Section<D, 'activities'>, { progress: typeof acknowledgement }>;

/** The service of a component with this declaration, for `Client`. */
export type ServiceOf<D> = { [K in keyof AllMethods<D>]: Extract<AllMethods<D>[K], Method> };

export function serviceOf({ attributes, functions, activities = {} }: Declaration): Service {
  const service: Service = {};
  for (const [name, declared] of Object.entries({ ...attributes, ...functions, ...activities, ...BUILT_IN_SERVICES })) {
    service[name] = methodOf(declared, Object.hasOwn(activities, name));
  }
  return service;
}

function methodOf({ doc, input, output, errors }: ServiceDeclaration, isActivity: boolean): Method {
  const params = paramsOf(input);
  const described = params.filter(([, param]) => describe(param)).map(([key, param]) => `${key}: ${describe(param)}`);
  const text = [doc ?? '', ...described].filter(Boolean).join('\n');
  return {
    ...(input && { input: structOf(input) }),
    ...(output && { output: structOf(output) }),
    ...(isActivity && { progress: acknowledgement }),
    errors: {
      ...errors,
      ...(params.some(([, param]) => isConstrained(param)) && { INVALID_ARGUMENT }),
      ...(isActivity && ACTIVITY_ERRORS),
    },
    ...(text && { doc: text }),
  };
}

function structOf(fields: Fields): Type<unknown> {
  const types = paramsOf(fields).map(([name, { type, default: fallback }]) => {
    const needsWrapping = fallback !== undefined && type.descriptor.kind !== 'optional';
    return [name, needsWrapping ? t.optional(type) : type];
  });
  return t.struct(Object.fromEntries(types));
}

/** A parameter's doc, range and default, for help texts. */
export function describe({ type, doc, min, max, default: fallback }: Param<unknown>): string {
  const notes = [
    min !== undefined && `at least ${min}`,
    max !== undefined && `at most ${max}`,
    fallback !== undefined && `default ${stringify(toJson(fallback, type))}`,
  ].filter(Boolean);
  return [doc, notes.length > 0 && `(${notes.join(', ')})`].filter(Boolean).join(' ');
}
