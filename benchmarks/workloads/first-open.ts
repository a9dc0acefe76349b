// A whole program, with comlib or without. It prints what it has used.
if (process.argv[2] === 'comlib') {
  const { Poster, t } = await import('comlib');
  Poster.create('first', t.f64).write(1);
  Poster.open('first', t.f64).read();
}
const { user, system } = process.cpuUsage();
console.log(JSON.stringify({ cpu: (user + system) * 1000, memory: process.memoryUsage.rss() }));

export {};
