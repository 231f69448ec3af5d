import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A TCP link on loopback that can be made to fail. With a `port` of 0 it takes any. */
export async function link(port, target) {
  const sockets = new Set();
  const lost = new WeakSet();
  let state = 'whole';
  let delayMs = 0;

  function carry(from, to) {
    sockets.add(from);
    let queue = Promise.resolve();
    const inOrder = (act) => {
      const due = delayMs && new Promise((resolve) => setTimeout(resolve, delayMs));
      queue = queue.then(() => due).then(() => lost.has(from) || act());
    };
    from
      .on('data', (bytes) => inOrder(() => to.write(bytes)))
      .on('end', () => inOrder(() => to.end()))
      .on('error', () => inOrder(() => to.destroy()))
      .on('close', () => sockets.delete(from));
  }

  const options = { allowHalfOpen: true, noDelay: true };
  const server = createServer(options, (near) => {
    if (state === 'refusing') return near.resetAndDestroy();
    const far = connect({ ...options, host: '127.0.0.1', port: target });
    if (state === 'silent') lost.add(near).add(far);
    carry(near, far);
    carry(far, near);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    port: server.address().port,
    delay: (ms) => void (delayMs = ms),
    refuse() {
      state = 'refusing';
      for (const socket of sockets) socket.destroy();
    },
    /** Neither end is told, and these connections stay dead when the link is mended, as when a firewall forgets them. */
    silence() {
      state = 'silent';
      for (const socket of sockets) lost.add(socket);
    },
    mend: () => void ([state, delayMs] = ['whole', 0]),
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
