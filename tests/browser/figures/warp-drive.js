// The benchmark's WarpDrive peer, in the shape of `Job` in src/lib.rs.
import { digest } from '../../bench/peers/checksum.js';
import { create, destroy, ingest, read } from '../../bench/peers/warp-drive.js';

export class Job {
  #store = create();

  ingest(bytes) {
    ingest(this.#store, new TextDecoder().decode(bytes));
  }

  checksum() {
    const { data, included } = this.#store.loaded;
    return digest([...data, ...included].map(({ type, id }) => read(this.#store, type, id)));
  }

  free() {
    destroy(this.#store);
  }
}
