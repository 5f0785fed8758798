# Builds the sketch for an Arduino Uno or Nano with Debian's gcc-avr, avr-libc and arduino-core-avr.
#   make BUILD=/tmp/wsms CONFIG='-DWSMS_ELEMENTS=64 -DWSMS_SERIAL=\"0007\"'
ARDUINO ?= /usr/share/arduino/hardware/arduino/avr
BUILD ?= build

CORE = $(ARDUINO)/cores/arduino
INCLUDES = $(CORE) $(ARDUINO)/variants/standard $(ARDUINO)/libraries/SPI/src $(ARDUINO)/libraries/EEPROM/src
FLAGS = -mmcu=atmega328p -DF_CPU=16000000L -DARDUINO=10819 -DARDUINO_ARCH_AVR -Os -flto \
	-ffunction-sections -fdata-sections -Wl,--gc-sections $(addprefix -I,$(INCLUDES)) $(CONFIG)
C_SOURCES = $(wildcard wsms_board/*.c) $(addprefix $(CORE)/,wiring.c wiring_digital.c WInterrupts.c hooks.c)
CXX_SOURCES = $(addprefix $(CORE)/,main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp) \
	$(ARDUINO)/libraries/SPI/src/SPI.cpp

# Always rebuilt: it takes a second, and a stale serial number would be worse.
.PHONY: firmware
firmware:
	mkdir -p $(BUILD)
	cd $(BUILD) && avr-gcc $(FLAGS) -std=gnu11 -c $(abspath $(C_SOURCES))
	avr-g++ $(FLAGS) -std=gnu++11 -fno-exceptions -fno-threadsafe-statics -o $(BUILD)/wsms_board.elf \
		$(BUILD)/*.o $(CXX_SOURCES) -x c++ wsms_board/wsms_board.ino
	avr-objcopy -O ihex -R .eeprom $(BUILD)/wsms_board.elf $(BUILD)/wsms_board.hex
	avr-size $(BUILD)/wsms_board.elf
