// Uses a fixed type, MessagePack, a wait on the event loop and each entry point.
module.exports = async ({ Client, Mailbox, Poster, Server, t }, ...entryPoints) => {
  const pose = Poster.create('pose', t.struct({ x: t.f64 }));
  const next = Poster.open('pose').next();
  setImmediate(() => pose.write({ x: 1.5 }));
  const { x } = await next;
  pose.delete();

  const inbox = Mailbox.create('inbox', t.any());
  await Mailbox.open('inbox').send({ word: 'hello' });
  const { data } = await inbox.receive();
  inbox.delete();

  const service = { add: { input: t.struct({ a: t.i32, b: t.i32 }), output: t.i32 } };
  const server = Server.create('adder', service, { add: ({ a, b }) => a + b });
  const sum = await Client.open('adder', service).call('add', { a: 2, b: 3 });
  server.delete();

  console.log(`pose ${x}, message ${data.word}, sum ${sum}, entry points`, ...entryPoints.map((entry) => typeof entry));
};
