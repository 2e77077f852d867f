// Serves the S3 routes of fauxqs on a free loopback port, and prints the URL. It stops when standard input closes.
// The package's own start() would listen on every interface.
import { buildApp } from 'fauxqs';

const app = buildApp({ logger: false });
// An answer that gives no length ends its connection. S3 keeps it open after a look-up that finds nothing.
app.addHook('onSend', async (request, reply) => {
  if (request.method === 'HEAD' && reply.statusCode === 404) reply.header('content-length', '0');
});
console.log(await app.listen({ host: '127.0.0.1', port: 0 }));
process.stdin.on('end', () => process.exit()).resume();
