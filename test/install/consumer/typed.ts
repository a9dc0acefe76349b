import { type Infer, Mailbox, Poster, t } from 'comlib';
import type { BridgeOptions } from 'comlib/bridge';
import { defineComponent, defineDriver } from 'comlib/component';
import { type Recorder, record } from 'comlib/recording';

const Pose = t.struct({ x: t.f64, name: t.string(8) });

/** Its declaration can be written only where every type in it is exported. */
export const arm = defineComponent({ name: 'arm', ports: { out: { pose: Pose } } });

export async function use(options: BridgeOptions): Promise<unknown[]> {
  using pose = Poster.create('pose', Pose);
  const goal: Infer<typeof Pose> = (await Mailbox.create('goals', Pose).receive()).data;
  pose.write(goal);
  // @ts-expect-error: the types have not decayed to `any`
  pose.write({ x: 'far', name: '' });
  const recorder: Recorder = await record({ file: 'run.mcap' });
  return [options, recorder, defineDriver];
}
