// Serves the S3 routes of fauxqs on a free loopback port, and prints the URL. It stops when standard input closes.
// The package's own start() would listen on every interface.
import { buildApp } from 'fauxqs';

console.log(await buildApp({ logger: false }).listen({ host: '127.0.0.1', port: 0 }));
process.stdin.on('end', () => process.exit()).resume();
