// Serves the Cloud Storage routes of Firebase's emulator on a free loopback port, and prints the URL.
// Only the emulator's start() needs Java, so its web app is served directly. It stops when standard input closes.
const { createServer } = require('node:http');
const { EmulatorRegistry } = require('firebase-tools/lib/emulator/registry');
const { StorageEmulator } = require('firebase-tools/lib/emulator/storage');
const { createApp } = require('firebase-tools/lib/emulator/storage/server');

const settings = { projectId: 'demo-rowferry', host: '127.0.0.1', port: 0, rules: [], auto_download: false };
const emulator = new StorageEmulator(settings);

createApp(settings.projectId, emulator).then((app) => {
  const server = createServer((request, response) => {
    // The emulator knows some calls only without the prefix that the client adds.
    request.url = request.url.replace(/^\/storage\/v1\//, '/');
    app(request, response);
  });
  server.keepAliveTimeout = 0;
  server.listen(0, settings.host, () => {
    settings.port = server.address().port;
    EmulatorRegistry.set('storage', emulator);
    console.log(`http://${settings.host}:${settings.port}`);
  });
});
process.stdin.on('end', () => process.exit()).resume();
