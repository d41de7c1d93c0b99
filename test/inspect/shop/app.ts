import { EnablePipelines } from 'pipeweave';

@EnablePipelines()
export class Shop {}
