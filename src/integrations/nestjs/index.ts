export { APPLICATION, PipeweaveModule } from './module';
export type { PipeweaveModuleOptions } from './options';
