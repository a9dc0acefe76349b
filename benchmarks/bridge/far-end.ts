// Answers the benchmark, over bare NATS and through the domain that $COMLIB_DOMAIN names.
import { connect } from '@nats-io/transport-node';
import { Mailbox, Server, t } from 'comlib';
import { CAPACITY, SERVICE } from './cases.js';

const nats = await connect({ servers: process.argv[2] });
nats.subscribe('echo', { callback: (_, message) => void message.respond(message.data) });
nats.subscribe('sink', { callback: (_, message) => void (message.data.length === 0 && message.respond()) });
await nats.flush();

Server.create('far/echo', SERVICE, { echo: (input) => input });
const sink = Mailbox.create('far/sink', t.bytes, { capacity: CAPACITY });
const replies = await Mailbox.find('near/replies', t.bytes);
for await (const { data } of sink) if (data.length === 0) await replies.send(data);
